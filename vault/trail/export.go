package trail

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/hex"
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"coffer/internal/text"
)

// Format is a way to write entries for other programs.
type Format int

// The formats.
const (
	// JSON is an array of Fields.
	JSON Format = iota
	// LongJSON is an array of LongFields.
	LongJSON
	// CSV has a line of titles, and the columns of LongFields.
	CSV
)

// Fields is an entry for a script.
type Fields struct {
	Index     int64     `json:"index"`
	Time      time.Time `json:"time"`
	Action    string    `json:"action"`
	Actor     string    `json:"actor"`
	Resource  string    `json:"resource"`
	Outcome   string    `json:"outcome"`
	PrevHash  string    `json:"prev_hash"`
	EntryHash string    `json:"entry_hash"`
}

// LongFields is all that is known of an entry.
type LongFields struct {
	Fields
	Kind            string `json:"kind"`
	Revision        uint32 `json:"revision"`
	Note            string `json:"note"`
	Answers         int64  `json:"answers"`
	Unanswered      bool   `json:"unanswered"`
	Unauthenticated bool   `json:"unauthenticated"`
}

// Fields gives the row's fields.
func (r Row) Fields() LongFields {
	hash, actor := r.Hash(), r.Who()
	// Anyone could have written that name, and the short form has no other place to say so.
	if r.Unauthenticated {
		actor = strings.TrimSuffix(unauthenticated+":"+actor, ":")
	}
	return LongFields{
		Fields{r.Index, r.Time, string(r.Action), actor, r.Resource(), string(r.Outcome), hex.EncodeToString(r.Prev[:]), hex.EncodeToString(hash[:])},
		string(r.Names.Kind), r.Revision, r.Names.Note, r.Answers, r.Unanswered, r.Unauthenticated,
	}
}

// Export writes the entries that pass, from the nth on, and leaves out the unreadable.
func (s Survey) Export(ctx context.Context, from Source, n int, format Format, w io.Writer) error {
	start, separator, end := "[", "\n  ", "\n]\n"
	if format == CSV {
		start, end = "index,time,action,actor,resource,outcome,prev_hash,entry_hash,kind,revision,note,answers,unanswered,unauthenticated\n", ""
	}
	if _, err := io.WriteString(w, start); err != nil {
		return err
	}
	var batch bytes.Buffer
	table, objects := csv.NewWriter(&batch), json.NewEncoder(&batch)
	objects.SetEscapeHTML(false)
	err := s.Each(ctx, from, n, func(rows []Row) (err error) {
		batch.Reset()
		for _, row := range rows {
			switch {
			case row.Unreadable || err != nil:
				continue
			case format == CSV:
				err = table.Write(row.Fields().cells())
				continue
			}
			batch.WriteString(separator)
			if separator = ",\n  "; format == LongJSON {
				err = objects.Encode(row.Fields())
			} else {
				err = objects.Encode(row.Fields().Fields)
			}
			batch.Truncate(batch.Len() - 1)
		}
		if table.Flush(); err == nil && format == CSV {
			_, err = w.Write(batch.Bytes())
		} else if err == nil {
			_, err = io.WriteString(w, text.EscapeJSON(batch.String()))
		}
		return err
	})
	if err == nil {
		_, err = io.WriteString(w, end)
	}
	return err
}

func (f LongFields) cells() []string {
	return []string{
		strconv.FormatInt(f.Index, 10), f.Time.Format(time.RFC3339Nano), cell(f.Action), cell(f.Actor), cell(f.Resource), cell(f.Outcome),
		f.PrevHash, f.EntryHash, cell(f.Kind), strconv.FormatUint(uint64(f.Revision), 10), cell(f.Note),
		strconv.FormatInt(f.Answers, 10), strconv.FormatBool(f.Unanswered), strconv.FormatBool(f.Unauthenticated),
	}
}

// cell keeps text as text in a spreadsheet: on one line, and with an apostrophe
// before whatever would start a formula. That is also after a semicolon, where
// the spreadsheets of many countries start a new cell.
func cell(s string) string {
	var out strings.Builder
	atStart := true
	for _, r := range text.Escape(s) {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", r) {
			out.WriteByte('\'')
		}
		out.WriteRune(r)
		atStart = r == ';' || atStart && (unicode.IsSpace(r) || r == '"')
	}
	return out.String()
}
