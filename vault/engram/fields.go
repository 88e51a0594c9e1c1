package engram

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"coffer/internal/fail"
	"coffer/vault/engram/internal/snapshot"
)

// SplitTags reads the spec's list of tags: "process, release".
func SplitTags(list string) []string {
	tags := []string{}
	for tag := range strings.SplitSeq(list, ",") {
		if tag = strings.TrimSpace(tag); tag != "" {
			tags = append(tags, tag)
		}
	}
	return tags
}

// ParseScore reads a salience, an importance, a confidence or a weight.
func ParseScore(number string) (float64, error) {
	score, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !isScore(score) {
		return 0, errScore
	}
	return score, nil
}

var errScore = errors.New("must be a number from 0 to 1, such as 0.75")

func isScore(score float64) bool { return score >= 0 && score <= 1 }

// CheckMetadata refuses what is neither empty nor a JSON object.
func CheckMetadata(metadata string) error {
	if metadata != "" && (!strings.HasPrefix(strings.TrimSpace(metadata), "{") || !json.Valid([]byte(metadata))) {
		return errors.New(`must be a JSON object, such as {"origin":"notes"}`)
	}
	return nil
}

func readTags(object snapshot.Object) []string {
	var tags []string
	if value := object.Get("tags"); isList(value) && json.Unmarshal(value, &tags) == nil {
		return tags
	}
	return SplitTags(object.Text("tags"))
}

func isList(value []byte) bool { return bytes.HasPrefix(value, []byte("[")) }

// readScore gives 0 for what is not a number; the stored field is not touched.
func readScore(object snapshot.Object, name string) float64 {
	score, err := strconv.ParseFloat(object.Text(name), 64)
	if err != nil || math.IsNaN(score) || math.IsInf(score, 0) {
		return 0
	}
	return score
}

// edit changes a stored object. It checks and writes only the values that
// differ, so all else keeps its bytes, even what a form would refuse.
type edit struct {
	object  snapshot.Object
	changed bool
	err     error
}

func (e *edit) set(name string, value []byte, problem error) {
	if problem != nil {
		e.err = cmp.Or(e.err, error(fail.New(fail.ErrUsage, "%s %w", name, problem)))
	}
	e.object.Set(name, value)
	e.changed = true
}

func checkText(value string) error {
	if !utf8.ValidString(value) {
		return errors.New("must be UTF-8 text")
	}
	return nil
}

func (e *edit) text(name, value string) {
	if value != e.object.Text(name) {
		e.set(name, snapshot.Quote(value), checkText(value))
	}
}

func (e *edit) score(name string, value float64) {
	if value == readScore(e.object, name) {
		return
	}
	var problem error
	if !isScore(value) {
		problem = errScore
	}
	e.set(name, strconv.AppendFloat(nil, value, 'f', -1, 64), problem)
}

// tags keeps a list a list, and a string a string.
func (e *edit) tags(tags []string) {
	if slices.Equal(tags, readTags(e.object)) {
		return
	}
	joined := strings.Join(tags, ",")
	value, problem := snapshot.Quote(joined), checkText(joined)
	if isList(e.object.Get("tags")) {
		value, _ = json.Marshal(append([]string{}, tags...)) // strings always marshal
	} else if !slices.Equal(SplitTags(joined), tags) {
		problem = errors.New("must not be empty, hold a comma, or start or end with a space")
	}
	e.set("tags", value, problem)
}

// metadata keeps an object an object, and a string a string.
func (e *edit) metadata(metadata string) {
	if metadata == e.object.Text("metadata") {
		return
	}
	metadata = cmp.Or(metadata, "{}")
	value := snapshot.Quote(metadata)
	if compact := new(bytes.Buffer); bytes.HasPrefix(e.object.Get("metadata"), []byte("{")) && json.Compact(compact, []byte(metadata)) == nil {
		value = compact.Bytes()
	}
	e.set("metadata", value, cmp.Or(checkText(metadata), CheckMetadata(metadata)))
}
