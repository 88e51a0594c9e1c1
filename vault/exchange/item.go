package exchange

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/engram"
)

// Origin is the way by which entries came. It decides their discount.
type Origin string

// The origins.
const (
	Clade       Origin = "clade"
	Lethe       Origin = "lethe"
	Marketplace Origin = "marketplace"
	Inheritance Origin = "inheritance"
	Dream       Origin = "dream"
)

// ParseOrigin reads an origin's name.
func ParseOrigin(name string) (Origin, error) {
	o := Origin(strings.ToLower(strings.TrimSpace(name)))
	if !slices.Contains([]Origin{Clade, Lethe, Marketplace, Inheritance, Dream}, o) {
		return "", fail.New(fail.ErrUsage, "say where the entries come from").Hint("give --from clade, lethe, marketplace, inheritance or dream")
	}
	return o, nil
}

func (o Origin) discount(confidence float64, generation uint32) float64 {
	switch o {
	case Clade:
		confidence *= 0.8
	case Lethe:
		confidence *= 0.5
	case Marketplace:
		confidence *= 0.6
	case Inheritance:
		confidence *= math.Pow(0.85, float64(max(1, generation)))
	case Dream:
		confidence = 0.2 + 0.1*confidence
	}
	return rounded(confidence)
}

func rounded(x float64) float64 { return math.Round(x*1e6) / 1e6 }

// Status is where an entry stands, or how one stage ended.
type Status string

// An item is Held, Staged, Adopted or Rejected. A step may also be Passed or Waived.
const (
	Held     Status = "held"
	Staged   Status = "staged"
	Adopted  Status = "adopted"
	Rejected Status = "rejected"
	Passed   Status = "passed"
	Waived   Status = "waived"
)

// Stage is one of the four.
type Stage string

// The stages, in order.
const (
	Quarantine Stage = "quarantine"
	Consensus  Stage = "consensus"
	Sandbox    Stage = "sandbox"
	Adoption   Stage = "adopt"
)

// Step is the outcome of one check.
type Step struct {
	Stage   Stage  `json:"stage"`
	Outcome Status `json:"outcome"`
	Reason  string `json:"reason"`
}

// Item is an entry and its way through the stages.
type Item struct {
	ID       string    `json:"id"`
	Status   Status    `json:"status"`
	From     Origin    `json:"from"`
	Received time.Time `json:"received"`
	Created  time.Time `json:"created"`
	// Signer is only a claim unless Signed is set.
	Signer     string `json:"signer"`
	Signed     bool   `json:"signed"`
	Category   string `json:"category"`
	DecayClass string `json:"decay_class"`
	// Content is only the start of a rejected entry's. An adopted one's is its
	// node's, and is empty if that was removed.
	Content    string  `json:"content"`
	Claimed    float64 `json:"claimed_confidence"`
	Confidence float64 `json:"confidence"`
	Steps      []Step  `json:"steps"`

	Validations    int  `json:"validated_count"`
	Contradictions int  `json:"contradicted_count"`
	Suppressed     bool `json:"suppressed"`
}

// ShortID is enough of the id to name the item in a command.
func (i Item) ShortID() string { return i.ID[:min(len(i.ID), 8)] }

// Verdict is the step that decided the item's status.
func (i Item) Verdict() Step {
	if at := slices.IndexFunc(i.Steps, func(s Step) bool { return s.Outcome == i.Status }); at >= 0 {
		return i.Steps[at]
	}
	return Step{}
}

// Title is the first line of the content.
func (i Item) Title() string {
	return engram.Node{Content: i.Content, ID: "(its node was removed)"}.Title()
}

// filed is an item as its record's Meta has it. The body is the entry, for as long as that waits.
type filed struct {
	Item
	Votes    map[string]bool `json:"votes,omitempty"`
	revision int
}

func filedOf(h vault.Heading) (filed, error) {
	f, err := unmarshal[filed](h, h.Meta)
	f.revision = h.Revision
	return f, err
}

func (f *filed) save(tx *vault.Tx, entry []byte) (vault.Heading, error) {
	stored := *f
	switch f.Status {
	case Adopted:
		stored.Content, entry = "", nil // so that purging the node purges the text
	case Rejected:
		stored.Content, entry = strings.ToValidUTF8(f.Content[:min(len(f.Content), 1024)], ""), nil
	}
	meta, err := marshal(stored)
	if err != nil {
		return vault.Heading{}, err
	}
	return tx.Put(vault.Change{Kind: ItemKind, Name: f.ID, Base: f.revision, Meta: meta, Body: entry, Forget: true})
}

// listItems shows a damaged item as rejected, so that it hides no other.
func listItems(tx *vault.Tx) ([]Item, error) {
	items := []Item{}
	if tx.Count(ItemKind) == 0 {
		return items, nil
	}
	headings, err := tx.List(ItemKind)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(headings, func(a, b vault.Heading) int { return cmp.Compare(a.ID, b.ID) })
	for _, h := range headings {
		f, err := filedOf(h)
		if err != nil {
			f.Item = Item{ID: h.Name, Status: Rejected, Content: vault.CorruptedName, Suppressed: true, Steps: []Step{{Quarantine, Rejected, err.Error()}}}
		}
		items = append(items, f.Item)
	}
	return items, nil
}

// Inbox gives every entry that was ever taken in, oldest first.
func Inbox(ctx context.Context, v *vault.Vault) (items []Item, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		if items, err = listItems(tx); err != nil {
			return err
		}
		adopted := map[string]*Item{}
		for i := range items {
			if items[i].Status == Adopted {
				adopted[items[i].ID] = &items[i]
			}
		}
		if len(adopted) == 0 {
			return nil
		}
		return tx.Scan(engram.NodeKind, func(record vault.Record) error {
			if item := adopted[record.Name]; item != nil {
				item.Content = engram.NodeFrom(record).Content
			}
			return nil
		})
	})
	return items, err
}

// findItem takes an id, or four or more of its first digits.
func findItem(tx *vault.Tx, id string) (filed, error) {
	if h, err := tx.Stat(ItemKind, id); err == nil {
		return filedOf(h)
	} else if !errors.Is(err, vault.ErrNotFound) {
		return filed{}, err
	}
	headings, err := tx.List(ItemKind)
	headings = slices.DeleteFunc(headings, func(h vault.Heading) bool { return len(id) < 4 || !strings.HasPrefix(h.Name, strings.ToLower(id)) })
	switch {
	case err != nil:
		return filed{}, err
	case len(headings) == 0:
		return filed{}, fail.New(vault.ErrNotFound, "there is no entry %q in the inbox", id).Hint(`see the ids with "coffer inbox ls"`)
	case len(headings) > 1:
		return filed{}, fail.New(nil, "%d entries have an id that starts with %q", len(headings), id).Hint("give more of it, such as %s", headings[0].Name)
	}
	return filedOf(headings[0])
}

// StatusOf gives the status of the item with exactly this id, or none. It reads no text, so it logs no read.
func StatusOf(ctx context.Context, v *vault.Vault, id string) (status Status, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		h, err := tx.Stat(ItemKind, id)
		if errors.Is(err, vault.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		f, err := filedOf(h)
		status = f.Status
		return err
	})
	return status, err
}

// Find gives one item, by its id or the start of it.
func Find(ctx context.Context, v *vault.Vault, id string) (item Item, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		f, err := findItem(tx, id)
		if item = f.Item; err != nil {
			return err
		}
		if f.Status != Adopted {
			_, err = tx.Get(ItemKind, f.ID) // for the log
			return err
		}
		record, err := tx.Get(engram.NodeKind, f.ID)
		if err == nil {
			item.Content = engram.NodeFrom(record).Content
		} else if !errors.Is(err, vault.ErrNotFound) {
			return err
		}
		return nil
	})
	return item, err
}
