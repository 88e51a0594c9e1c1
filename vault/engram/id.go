package engram

import (
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"time"
)

// newID makes a ULID, as the spec's ids are: 48 bits of time and 80 random ones.
func newID(now time.Time) string {
	// Base32 counts from the left and a ULID from the right, so its 16 bytes
	// are padded to 20 and the 6 spare digits dropped.
	var id [20]byte
	binary.BigEndian.PutUint64(id[2:], uint64(now.UnixMilli()))
	_, _ = rand.Read(id[10:]) // it never fails
	return base32.NewEncoding("0123456789ABCDEFGHJKMNPQRSTVWXYZ").EncodeToString(id[:])[6:]
}
