package ceremony

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"coffer/internal/text"
	"coffer/recovery"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/council"
)

// room is where the members are called one by one and the quorum fills.
type room struct {
	ui       *kit.UI
	file     vault.File
	ceremony *council.Ceremony // for tasks only; the screen draws from approved
	request  *recovery.Request
	code     string
	// record makes the approvals so far outlast the program.
	record    func(context.Context) error
	recovered func(*vault.Vault)

	approved []bool
	list     kit.List
	advice   Guide
}

func newRoom(ui *kit.UI, file vault.File, c *council.Ceremony, record func(context.Context) error) *room {
	r := &room{ui: ui, file: file, ceremony: c, request: c.Request(), code: c.Request().Code(), record: record}
	r.list.SetLen(len(r.request.Council.Members))
	r.recount()
	return r
}

// Drill opens the drill of an unlocked vault: request, or a new one if that is nil.
func Drill(ui *kit.UI, v *vault.Vault, request *recovery.Request, closed func()) {
	var c *council.Ceremony
	ui.Do("Starting the drill", func(ctx context.Context, _ *kit.Progress) (err error) {
		if request == nil {
			if request, err = council.Start(ctx, v.File(), nil, ""); err != nil {
				return err
			}
		}
		c, err = council.Resume(ctx, v.File(), request)
		return err
	}, func() {
		r := newRoom(ui, v.File(), c, func(ctx context.Context) error { return c.RecordDrill(ctx, v) })
		ui.Push(r)
		ui.OnClose(r, closed)
	})
}

// Sections gives the keys of the ceremony's pages, for the key reference.
func Sections() []kit.Section {
	room := &room{request: &recovery.Request{Council: &recovery.Council{Threshold: 1}}, approved: []bool{false}}
	finish := kit.Bind("f", "", finishHelp, nil)
	return []kit.Section{
		{Title: "before a recovery", Bindings: (&Welcome{sight: sight{open: []*recovery.Request{nil}}}).Bindings()},
		{Title: "recovery and drill", Bindings: slices.Insert(room.Bindings(), 1, finish)},
		{Title: "after a recovery", Bindings: (&outcome{}).Bindings()},
	}
}

// Closed implements kit.Closer.
func (r *room) Closed() { r.ceremony.Close() }

// recount reads the ceremony, which no task may be using, and moves on to the
// next member who is waiting.
func (r *room) recount() {
	r.approved = make([]bool, r.list.Len())
	for i := range r.approved {
		r.approved[i] = r.ceremony.HasApproved(i)
	}
	for step := range r.approved {
		if i := (r.list.Index() + step) % len(r.approved); !r.approved[i] {
			r.list.Select(i)
			return
		}
	}
}

// tally gives the approvals so far and the goal: a drill wants everyone.
func (r *room) tally() (have, goal int) {
	for _, approved := range r.approved {
		if approved {
			have++
		}
	}
	if r.request.IsDrill() {
		return have, len(r.approved)
	}
	return have, r.request.Council.Threshold
}

const finishHelp = "Finish, and give the vault to the new key"

// Bindings implements kit.Screen.
func (r *room) Bindings() []kit.Binding {
	have, goal := r.tally()
	call := kit.Bind("enter c", "call member", "Call the selected member to the keyboard", r.call).
		Unless(r.approved[r.list.Index()], "they have answered already")
	finish := kit.Bind("f", "", finishHelp, r.confirmFinish).Unless(have < goal, fmt.Sprintf("it takes %d approvals, and %d are in", goal, have))
	bindings := []kit.Binding{call, finish}
	switch {
	case r.request.IsDrill():
		bindings = bindings[:1]
	case have >= goal:
		finish.Keys, finish.Short, call.Keys, call.Short = "enter f", "finish", "c", ""
		bindings = []kit.Binding{finish, call}
	}
	bindings = append(bindings,
		kit.Bind("x", "request", "Save the request, for members who are away", r.saveRequest),
		kit.Bind("i", "hand in", "Hand in approvals from a file or folder", r.fromFile),
		kit.Bind("p", "paste", "Paste an approval", r.fromPaste),
		kit.Bind("esc", "leave", "Leave for now; the approvals are kept", func() { r.ui.Close(r) }))
	return slices.Concat(r.advice.Turn(), bindings, r.list.Bindings(), r.advice.Scroll())
}

// View implements kit.Screen.
func (r *room) View(width, height int) string {
	have, goal := r.tally()
	title, count := "Step 3 of 4: approvals", fmt.Sprintf("%d of %d approvals", have, goal)
	if r.request.IsDrill() {
		title, count = "Drill", fmt.Sprintf("%d of %d passed", have, goal)
	}
	if have >= goal {
		count = kit.Good.Render(count)
	}
	gauge := kit.Pane{Title: title, Body: func(width, _ int) string {
		return kit.Bar(min(float64(have)/float64(goal), 1), max(width-kit.Width(count)-2, 1)) + "  " + count
	}}
	members := kit.Pane{Title: "Members", Focused: true, Body: func(width, height int) string { return r.list.View(width, height, true, r.row) }}
	guide := r.advice.Pane(width, "What to do", r.guide)
	return gauge.View(width, 3) + "\n" + kit.Split(width, height-3, min(width*38/100, 48), members, guide)
}

func (r *room) row(i, width int) string {
	member := r.request.Council.Members[i]
	mark := kit.Dim.Render("○ ")
	if r.approved[i] {
		mark = kit.Good.Render("✓ ")
	}
	return kit.Spread(mark+member.Name, kit.Dim.Render(Holds(member.Key)), width)
}

func (r *room) guide(width int) string {
	have, goal := r.tally()
	member := r.request.Council.Members[r.list.Index()]
	name := kit.Bold.Render(member.Name)
	away := "For members who are away, press " + kit.Key("x") + " and send them the request. When their answers come back, press " + kit.Key("i") + " or " + kit.Key("p") + "."
	var steps []string
	switch {
	case have >= goal && r.request.IsDrill():
		steps = []string{kit.Good.Render("Every member can still open their share."), "Press " + kit.Key("esc") + " to go back."}
	case have >= goal:
		steps = []string{kit.Good.Render("Enough members have approved."), "Press " + kit.Key("enter") + " to finish."}
	case r.approved[r.list.Index()]:
		steps = []string{name + " has answered. Choose a member who has not.", away}
	default:
		steps = []string{"If " + name + " is here, press " + kit.Key("enter") + " and hand them the keyboard. " + needs(member.Identity), away}
	}
	facts := []Fact{{"Check code", r.code}}
	if r.request.IsDrill() {
		steps = append(steps, kit.Dim.Render("No share leaves a member, and no key changes."))
	} else {
		facts = append(facts, Fact{"New key", r.request.Successor.Name + kit.Dim.Render(" ("+Holds(r.request.Successor.Key)+")")}, Fact{"Reason", reason(r.request)})
	}
	return strings.Join(append(steps, Facts(width, facts...)), "\n\n")
}

func reason(request *recovery.Request) string {
	return cmp.Or(text.Escape(request.Reason), "none given")
}
