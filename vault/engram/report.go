package engram

import (
	"fmt"
	"strings"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
)

// ImportReport is what an import did.
type ImportReport struct {
	Mode      Mode       `json:"mode"`
	Dialects  []string   `json:"dialects,omitempty"`
	Epochs    []uint32   `json:"epochs,omitempty"`
	Converted string     `json:"converted_from,omitempty"` // the encoding, unless it was plain UTF-8
	DryRun    bool       `json:"dry_run"`
	Nodes     Tally      `json:"nodes"`
	Edges     Tally      `json:"edges"`
	Dangling  []Dangling `json:"dangling"`
	Corrupted []Damage   `json:"corrupted"`
}

// Tally counts what became of the records of one kind.
type Tally struct {
	Added     int `json:"added"`
	Changed   int `json:"changed"`
	Unchanged int `json:"unchanged"`
}

// Dangling is an edge that was kept although a node of its is missing.
type Dangling struct {
	ID      string   `json:"id"`
	Missing []string `json:"missing"`
}

// Damage is a record that did not open.
type Damage struct {
	Kind   vault.Kind `json:"kind"`
	ID     string     `json:"id"`
	Line   int        `json:"line,omitempty"`
	Reason string     `json:"reason"`
	// Kept says that the vault had a better revision, which an import left alone.
	Kept bool `json:"kept,omitempty"`
}

func (t Tally) words(noun string) string {
	var parts []string
	for i, n := range []int{t.Added, t.Changed, t.Unchanged} {
		if n > 0 {
			parts = append(parts, text.Number(n)+[]string{" new", " changed", " unchanged"}[i])
		}
	}
	total := text.Count(t.Added+t.Changed+t.Unchanged, noun)
	if t.Changed+t.Unchanged == 0 {
		return total
	} else if t.Added+t.Changed == 0 {
		return total + " (unchanged)"
	}
	return total + " (" + strings.Join(parts, ", ") + ")"
}

// Summary words the report in one line.
func (r ImportReport) Summary() string {
	verb, form := "imported", []string{"mode " + string(r.Mode)}
	if r.DryRun {
		verb = "would import"
	}
	if len(r.Dialects) > 0 {
		form = append(form, "dialect "+strings.Join(r.Dialects, " and "))
	}
	if len(r.Epochs) == 1 {
		form = append(form, fmt.Sprint("epoch ", r.Epochs[0]))
	} else if len(r.Epochs) > 1 {
		form = append(form, fmt.Sprintf("%d epochs from %d to %d", len(r.Epochs), r.Epochs[0], r.Epochs[len(r.Epochs)-1]))
	}
	if r.Converted != "" {
		form = append(form, "converted from "+r.Converted)
	}
	return fmt.Sprintf("%s %s and %s; %s", verb, r.Nodes.words("node"), r.Edges.words("edge"), strings.Join(form, ", "))
}

// Notes gives a safe line for each corrupted record and dangling edge, and at
// most this many of each.
func (r ImportReport) Notes(most int) []string {
	notes := damageNotes(r.Corrupted, most)
	for _, edge := range r.Dangling[:min(most, len(r.Dangling))] {
		notes = append(notes, text.Escape(fmt.Sprintf(`dangling edge %s kept: there is no node "%s"`, edge.ID, strings.Join(edge.Missing, `" or "`))))
	}
	if more := len(r.Dangling) - most; more > 0 {
		notes = append(notes, "and "+text.Count(more, "more dangling edge"))
	}
	return notes
}

func damageNotes(damage []Damage, most int) (notes []string) {
	for _, d := range damage[:min(most, len(damage))] {
		note := fmt.Sprintf("%s %s %s: %s", vault.CorruptedName, d.Kind, d.ID, d.Reason)
		if d.Line > 0 {
			note += fmt.Sprintf(" (line %d)", d.Line)
		}
		if d.Kept {
			note += "; the vault's revision is kept"
		}
		notes = append(notes, text.Escape(note))
	}
	if more := len(damage) - most; more > 0 {
		notes = append(notes, "and "+text.Count(more, "more corrupted record"))
	}
	return notes
}

// Err is nil unless some records did not open, when it is a [vault.ErrDamaged].
func (r ImportReport) Err() error {
	if len(r.Corrupted) == 0 {
		return nil
	}
	return fail.New(fail.ErrDamaged, "%s of the snapshot did not open; the rest did", text.Count(len(r.Corrupted), "record")).
		Hint("import a good copy to repair them, or add --dek-file for an epoch that has another key")
}

// ExportReport is what an export wrote.
type ExportReport struct {
	Mode  Mode     `json:"mode"`
	Epoch uint32   `json:"epoch,omitempty"`
	Nodes int      `json:"nodes"`
	Edges int      `json:"edges"`
	Files []string `json:"files"`
	// Stale lists key files in the folder that this export did not write. They
	// open it only if they keep the same data key.
	Stale []string `json:"stale_files,omitempty"`
	// Unsealed names the first few fields that the spec does not know, which
	// the mode fields leaves readable.
	Unsealed []string `json:"unsealed_fields,omitempty"`
	// Corrupted lists the vault's damaged records, which were left out.
	Corrupted []Damage `json:"corrupted"`
}

// Summary words the report in one line.
func (r ExportReport) Summary() string {
	how := "sealed in the mode " + string(r.Mode)
	if r.Mode == Off {
		how = "not sealed"
	}
	return fmt.Sprintf("exported %s and %s, %s, to %s", text.Count(r.Nodes, "node"), text.Count(r.Edges, "edge"), how, text.Escape(r.Files[len(r.Files)-1]))
}

// Notes gives safe lines on stale key files, on what was left readable, and on
// at most this many records that were left out.
func (r ExportReport) Notes(most int) []string {
	notes := damageNotes(r.Corrupted, most)
	if len(r.Stale) > 0 && r.Mode != Off {
		notes = append(notes, "left from another export, and no way into this one unless the data key is the same: "+text.Escape(strings.Join(r.Stale, ", ")))
	}
	if len(r.Unsealed) > 0 {
		notes = append(notes, "fields outside the spec stay readable (the mode full seals them): "+text.Escape(strings.Join(r.Unsealed, ", ")))
	}
	return notes
}

// Err is nil unless some records were left out, when it is a [vault.ErrDamaged].
func (r ExportReport) Err() error {
	if len(r.Corrupted) == 0 {
		return nil
	}
	return fail.New(fail.ErrDamaged, "the snapshot lacks %s of the vault", text.Count(len(r.Corrupted), "damaged record")).
		Hint(`the rest were exported; see "coffer verify"`)
}
