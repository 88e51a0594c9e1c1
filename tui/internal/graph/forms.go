package graph

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/engram"
)

// entry is a field, and what to do with its value if the user changed it.
// Untouched fields are neither checked nor written: an imported value that a
// form would refuse, or could not spell, stays as it is.
type entry struct {
	field *kit.Field
	apply func(value string)
}

func textEntry(field kit.Field, value *string) entry {
	field.Initial = *value
	return entry{&field, func(typed string) { *value = typed }}
}

func scoreEntry(label, hint string, value *float64) entry {
	field := &kit.Field{Label: label, Initial: strconv.FormatFloat(*value, 'g', -1, 64), Hint: hint + ", from 0 to 1"}
	field.Check = func(typed string) error {
		_, err := engram.ParseScore(typed)
		return err
	}
	return entry{field, func(typed string) { *value, _ = engram.ParseScore(typed) }} // checked above
}

func metadataEntry(value *string) entry {
	return textEntry(kit.Field{Label: "Metadata", Hint: "A JSON object", Check: engram.CheckMetadata}, value)
}

// open shows a form, with the values of a draft if there is one. Each attempt
// to save starts with reset, so that a failed one leaves nothing behind.
func (t *Tab) open(title, intro string, entries []entry, d draft, reset func(), save func(*kit.Form)) {
	var fields []*kit.Field
	for _, e := range entries {
		if check := e.field.Check; check != nil {
			e.field.Check = func(typed string) error {
				if typed == e.field.Initial {
					return nil
				}
				return check(typed)
			}
		}
		fields = append(fields, e.field)
	}
	form := t.ui.Form(title, intro, fields, func(form *kit.Form) {
		reset()
		for _, e := range entries {
			if typed := e.field.Value(); typed != e.field.Initial {
				e.apply(typed)
			}
		}
		save(form)
	})
	form.Verb = "save"
	t.keepDraft(form, fields, d)
}

func (t *Tab) editNode() {
	id := t.current
	var node engram.Node
	t.ui.Do("Reading the node", func(ctx context.Context, _ *kit.Progress) (err error) {
		node, err = engram.GetNode(ctx, t.vault, id, 0)
		return err
	}, func() { t.nodeForm(node, draft{}) })
}

func (t *Tab) nodeForm(original engram.Node, d draft) {
	title := "New node"
	if original.Revision > 0 {
		title = "Edit node"
	}
	node := original
	entries := []entry{
		textEntry(kit.Field{Label: "Label"}, &node.Label),
		textEntry(kit.Field{Label: "Content", Long: true}, &node.Content),
		textEntry(kit.Field{Label: "Type", Hint: "Such as Memory, Event or Concept"}, &node.Type),
		textEntry(kit.Field{Label: "Tier", Hint: "Such as Working, Episodic or Semantic"}, &node.Tier),
		{&kit.Field{Label: "Tags", Initial: strings.Join(node.Tags, ", "), Hint: "Separated by commas"}, func(tags string) { node.Tags = engram.SplitTags(tags) }},
		scoreEntry("Salience", "How readily it comes to mind", &node.Salience),
		scoreEntry("Importance", "How much it matters", &node.Importance),
		scoreEntry("Confidence", "How sure it is", &node.Confidence),
		metadataEntry(&node.Metadata),
	}
	d.Kind, d.ID, d.Revision = engram.NodeKind, node.ID, node.Revision
	t.open(title, "", entries, d, func() { node = original }, func(form *kit.Form) {
		if node.Revision == 0 && strings.TrimSpace(node.Label+node.Content) == "" {
			form.Fail(errors.New("a node needs a label or some content"))
			return
		}
		t.saveNode(form, node, d.name)
	})
}

func (t *Tab) saveNode(form *kit.Form, node engram.Node, draftName string) {
	var saved engram.Node
	forked := false
	form.Do("Saving", func(ctx context.Context, _ *kit.Progress) (err error) {
		saved, err = engram.PutNode(ctx, t.vault, node)
		if forked = errors.Is(err, vault.ErrConflict) || errors.Is(err, vault.ErrNotFound); forked {
			saved, err = engram.ForkNode(ctx, t.vault, node)
		}
		if err != nil {
			return err
		}
		return t.dropDraft(ctx, draftName)
	}, func() {
		if saved.ID != t.current {
			t.want(saved.ID)
		}
		if forked {
			t.ui.Tell("Both versions are kept", "This node was changed or deleted while you edited it. Your version is saved beside it as “"+text.Escape(saved.Title())+"”.")
			return
		}
		t.ui.Say("Saved " + saved.Title())
	})
}

func (t *Tab) addEdge() {
	nodes, self := t.nodes.all, t.nodes.byID[t.current]
	// The node itself comes last, since an edge to itself is rarely meant.
	choice := func(i int) *engram.Outline {
		if i == len(nodes)-1 {
			return &nodes[self]
		} else if i >= self {
			i++
		}
		return &nodes[i]
	}
	pick(t.ui, "Connect “"+nodes[self].Title+"” to", len(nodes), func(i int) (string, string) {
		return choice(i).Title, choice(i).Type
	}, func(i int) { t.edgeForm(engram.NewEdge(nodes[self].ID, choice(i).ID), draft{}) })
}

func (t *Tab) editEdge(id string) {
	var edge engram.Edge
	t.ui.Do("Reading the edge", func(ctx context.Context, _ *kit.Progress) (err error) {
		edge, err = engram.GetEdge(ctx, t.vault, id, 0)
		return err
	}, func() { t.edgeForm(edge, draft{}) })
}

func (t *Tab) edgeForm(original engram.Edge, d draft) {
	edge := original
	title, relation := "Edit edge", kit.Field{Label: "Relation", Hint: "Such as causes, supports or contradicts", Check: kit.Required}
	entries := []entry{
		textEntry(relation, &edge.Relation),
		scoreEntry("Weight", "How strong it is", &edge.Weight),
		scoreEntry("Confidence", "How sure it is", &edge.Confidence),
		metadataEntry(&edge.Metadata),
		{&kit.Field{Label: "Direction", Initial: "as shown", Choices: []string{"as shown", "reversed"}}, func(string) { edge.From, edge.To = edge.To, edge.From }},
	}
	if edge.Revision == 0 {
		title = "New edge"
		entries[0].field.Initial, entries[0].field.Placeholder = "", edge.Relation
	}
	intro := kit.Clip(t.name(edge.From), 32) + kit.Accent.Render(" ──▶ ") + kit.Clip(t.name(edge.To), 32)
	d.Kind, d.ID, d.Revision, d.From, d.To = engram.EdgeKind, edge.ID, edge.Revision, edge.From, edge.To
	t.open(title, intro, entries, d, func() { edge = original }, func(form *kit.Form) { t.saveEdge(form, edge, d.name) })
}

func (t *Tab) saveEdge(form *kit.Form, edge engram.Edge, draftName string) {
	forked := false
	form.Do("Saving", func(ctx context.Context, _ *kit.Progress) error {
		_, err := engram.PutEdge(ctx, t.vault, edge)
		if forked = errors.Is(err, vault.ErrConflict); forked {
			edge.ID, edge.Revision = "", 0
			_, err = engram.PutEdge(ctx, t.vault, edge)
		}
		if err != nil {
			return err
		}
		return t.dropDraft(ctx, draftName)
	}, func() {
		if forked {
			t.ui.Tell("Both versions are kept", "This edge was changed while you edited it. Your version is saved as a second edge.")
			return
		}
		t.ui.Say("Saved the edge")
	})
}
