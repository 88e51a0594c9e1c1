package grimoire

import (
	"encoding/binary"
	"errors"
	"math"
	"strconv"
	"strings"

	"coffer/internal/embedding"
)

// Vector is an embedding.
type Vector []float32

// UnmarshalJSON reads the numbers without reflection, as they are most of a file.
func (v *Vector) UnmarshalJSON(data []byte) error {
	list, isList := strings.CutPrefix(string(data), "[")
	if list = strings.TrimSpace(strings.TrimSuffix(list, "]")); list == "" || list == "null" {
		return nil
	}
	size := strings.Count(list, ",") + 1
	if size > embedding.MaxDimensions {
		return errors.New("the embedding is past the limit of 8,192 numbers")
	}
	*v = make(Vector, 0, size)
	for number := range strings.SplitSeq(list, ",") {
		// By way of a double, as a JavaScript signer rounds it.
		x, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if !isList || err != nil || math.Abs(x) > math.MaxFloat32 {
			return errors.New("the embedding is not a list of 32-bit numbers")
		}
		*v = append(*v, float32(x))
	}
	return nil
}

// Bytes is the numbers as big-endian float32. Minus zero is zero, since JSON.stringify drops its sign.
func (v Vector) Bytes() []byte {
	b := make([]byte, 0, 4*len(v))
	for _, x := range v {
		if x == 0 {
			x = 0
		}
		b = binary.BigEndian.AppendUint32(b, math.Float32bits(x))
	}
	return b
}

// VectorOf undoes Vector.Bytes.
func VectorOf(b []byte) Vector {
	v := make(Vector, len(b)/4)
	for i := range v {
		v[i] = math.Float32frombits(binary.BigEndian.Uint32(b[4*i:]))
	}
	return v
}
