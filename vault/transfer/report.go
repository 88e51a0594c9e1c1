package transfer

import (
	"fmt"
	"strings"

	"coffer/internal/text"
)

// NoteKind says what a note is about.
type NoteKind string

// The kinds of note.
const (
	Rows      NoteKind = "read"      // which columns of a table were used
	Converted NoteKind = "converted" // a file was not plain UTF-8
	Renamed   NoteKind = "renamed"   // a name was taken, or is no safe path
	Empty     NoteKind = "empty"     // a row has a name and no text
	Updated   NoteKind = "updated"   // a prompt got a new revision
	LeftOut   NoteKind = "left out"  // part of a file is no prompt
	Skipped   NoteKind = "skipped"   // a whole file or prompt was not transferred
)

// Note is something that a person should know of one file, row or prompt.
type Note struct {
	Kind   NoteKind `json:"kind"`
	Where  string   `json:"where"`
	Detail string   `json:"detail"`
}

// String gives one line that is safe to print.
func (n Note) String() string {
	return text.Escape(fmt.Sprintf("%s %s: %s", n.Kind, n.Where, n.Detail))
}

// maxNotes bounds a report's memory. Skipped items are always named.
const maxNotes = 10000

func addNote(notes []Note, more *int, note Note) []Note {
	if len(notes) >= maxNotes && note.Kind != Skipped {
		*more++
		return notes
	}
	return append(notes, note)
}

// Report is what an import did, or in a dry run would do.
type Report struct {
	DryRun    bool   `json:"dry_run"`
	Added     int    `json:"added"`
	Updated   int    `json:"updated"`
	Unchanged int    `json:"unchanged"`
	Skipped   int    `json:"skipped"`
	Converted int    `json:"converted"` // files
	Notes     []Note `json:"notes"`
	MoreNotes int    `json:"more_notes"` // how many did not fit in Notes
}

// Summary gives the report in one line.
func (r Report) Summary() string {
	verb := "imported"
	if r.DryRun {
		verb = "would import"
	}
	summary := verb + " " + text.Count(r.Added+r.Updated+r.Unchanged, "prompt")
	var parts []string
	for _, part := range []struct {
		count int
		what  string
	}{{r.Added, "new"}, {r.Updated, "updated"}, {r.Unchanged, "unchanged"}} {
		if part.count > 0 {
			parts = append(parts, text.Number(part.count)+" "+part.what)
		}
	}
	if len(parts) > 0 {
		summary += ": " + strings.Join(parts, ", ")
	}
	if r.Converted > 0 {
		summary += "; " + text.Count(r.Converted, "file") + " converted"
	}
	return summary + skipped(r.Skipped)
}

// ExportReport is what an export did.
type ExportReport struct {
	Exported  int    `json:"exported"`
	Skipped   int    `json:"skipped"`
	Notes     []Note `json:"notes"`
	MoreNotes int    `json:"more_notes"`
}

// Summary gives the report in one line.
func (r ExportReport) Summary() string {
	return "exported " + text.Count(r.Exported, "prompt") + " in plain text" + skipped(r.Skipped)
}

func skipped(count int) string {
	if count == 0 {
		return ""
	}
	return "; " + text.Number(count) + " skipped"
}
