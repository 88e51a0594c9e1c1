// Package ceremony is the screens of a recovery held in one room, and of a drill.
package ceremony

import (
	"context"
	"fmt"
	"strings"
	"time"

	"coffer/internal/text"
	"coffer/recovery"
	"coffer/signer"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/council"
)

// Welcome explains a recovery, and starts or resumes one. It needs no key.
type Welcome struct {
	ui        *kit.UI
	file      vault.File
	recovered func(*vault.Vault)

	loader kit.Loader
	sight
	problem error
	pager   kit.Pager
	reason  string // kept, so that backing out of a later step does not lose it
}

type sight struct {
	info vault.Info
	open []*recovery.Request
	void int
}

// NewWelcome makes the screen and starts reading the file. Recovered is given
// the vault, unlocked with its new key.
func NewWelcome(ui *kit.UI, file vault.File, recovered func(*vault.Vault)) *Welcome {
	w := &Welcome{ui: ui, file: file, recovered: recovered}
	w.load()
	return w
}

func (w *Welcome) load() {
	kit.Load(w.ui, &w.loader, func(ctx context.Context) (s sight, err error) {
		if s.info, err = council.Inspect(ctx, w.file); err != nil {
			return sight{}, err
		}
		all, void := council.Unfinished(w.file, s.info)
		for _, request := range all {
			if !request.IsDrill() {
				s.open = append(s.open, request)
			}
		}
		s.void = void
		return s, nil
	}, func(s sight, err error) { w.sight, w.problem = s, err })
}

// Bindings implements kit.Screen.
func (w *Welcome) Bindings() []kit.Binding {
	begin := kit.Bind("enter n", "begin", "Begin a recovery", w.askReason)
	var bindings []kit.Binding
	if len(w.open) > 0 {
		begin.Keys, begin.Short = "n", "begin anew"
		bindings = append(bindings,
			kit.Bind("enter", "go on", "Go on with a recovery", func() { w.choose("Go on with which?", w.resume) }),
			kit.Bind("d", "abandon", "Abandon a recovery", func() { w.choose("Abandon which?", w.abandon) }))
	}
	bindings = append(bindings, begin, kit.Bind("o", "open a request", "Go on with a request from a file", w.openRequest))
	for i := range bindings {
		bindings[i] = bindings[i].Unless(w.info.Council == nil, "there is no council to ask")
	}
	return append(bindings, w.pager.Bindings()...)
}

func (w *Welcome) askReason() {
	reason := &kit.Field{Label: "Reason", Initial: w.reason, Placeholder: "The laptop and its key were stolen", Check: func(reason string) error {
		if err := kit.Required(strings.TrimSpace(reason)); err != nil {
			return err
		}
		return recovery.CheckReason(reason)
	}}
	w.ui.Form("Step 1 of 4: what happened?", "The members read this before they approve, and the log keeps it.", []*kit.Field{reason}, func(form *kit.Form) {
		w.reason = reason.Value()
		form.Close()
		keyflow.Enrol(w.ui, keyflow.Request{
			Title: "Step 2 of 4: the new key",
			Intro: "This key alone will open the vault. You need it again to go on later.",
			Name:  council.SuggestName(w.ui.Getenv),
		}, w.vet)
	}).Verb = "next"
}

func (w *Welcome) vet(successor *signer.Enrolment) {
	doubt := council.Doubt(w.info, successor.Identity)
	if doubt == "" {
		w.start(successor)
		return
	}
	dialog := w.ui.Confirm("Is that the right key?", doubt, "use it anyway", func() {
		w.start(&signer.Enrolment{Identity: successor.Identity, Principal: successor.Principal.Clone()})
	})
	// The dialog closes before it answers.
	w.ui.OnClose(dialog, func() { w.ui.Post(successor.Principal.Destroy) })
}

func (w *Welcome) start(successor *signer.Enrolment) {
	var c *council.Ceremony
	reason := w.reason
	w.ui.Do("Starting the recovery", func(ctx context.Context, _ *kit.Progress) (err error) {
		defer successor.Principal.Destroy()
		c, err = council.Convene(ctx, w.file, successor, reason)
		return err
	}, func() { w.enter(c) })
}

func (w *Welcome) resume(request *recovery.Request) {
	var c *council.Ceremony
	keyflow.Use(w.ui, "Go on with the new key", *request.Successor, func(ctx context.Context, signers ...signer.Signer) (err error) {
		c, err = council.Resume(ctx, w.file, request, signers...)
		return err
	}, func() { w.enter(c) })
}

func (w *Welcome) enter(c *council.Ceremony) {
	room := newRoom(w.ui, w.file, c, func(context.Context) error { return c.Keep() })
	room.recovered = w.recovered
	w.ui.Push(room)
	w.ui.OnClose(room, w.load)
}

func (w *Welcome) openRequest() {
	path := &kit.Field{Label: "Request", Path: true, Check: kit.Required}
	w.ui.Form("Open a request", `The file that "coffer recover start" wrote.`, []*kit.Field{path}, func(form *kit.Form) {
		var request *recovery.Request
		path, info := path.Value(), w.info
		form.Do("Reading the request", func(context.Context, *kit.Progress) (err error) {
			if request, err = council.OpenMail(path)[0].Request(); err != nil {
				return err
			}
			if request.IsDrill() {
				return fmt.Errorf("%s is a drill, which recovers nothing", path)
			}
			return request.CheckCouncil(info.ID, info.Council)
		}, func() { w.resume(request) })
	}).Verb = "open"
}

func (w *Welcome) abandon(request *recovery.Request) {
	body := "The approvals gathered here for " + kit.Bold.Render(request.Successor.Name) + " are forgotten. The vault stays as it is.\n\n" +
		"Copies of them elsewhere stay good until the council gets new shares."
	w.ui.Confirm("Abandon this recovery?", body, "abandon", func() {
		w.ui.Do("Abandoning", func(ctx context.Context, _ *kit.Progress) error { return council.Abandon(ctx, w.file, request) }, w.load)
	})
}

func (w *Welcome) choose(title string, then func(*recovery.Request)) {
	if len(w.open) == 1 {
		then(w.open[0])
		return
	}
	items := make([]kit.Item, len(w.open))
	for i, request := range w.open {
		items[i] = kit.Item{
			Label:  request.Successor.Name + kit.Dim.Render("  begun "+council.When(request.Created, w.file.Now())),
			Detail: "Check code " + request.Code() + "\n" + text.Escape(request.Reason),
			Run:    func() { then(request) },
		}
	}
	w.ui.Menu(title, "", items...)
}

// View implements kit.Screen.
func (w *Welcome) View(width, height int) string {
	return page(width, height, "Recover "+text.Escape(w.file.Name()), &w.pager, w.body)
}

func (w *Welcome) body(width int) string {
	c, now := w.info.Council, w.file.Now()
	switch {
	case w.problem != nil:
		return kit.Explain(w.problem)
	case c == nil:
		return ""
	}
	next := "Press " + kit.Key("enter") + " to begin."
	switch {
	case len(w.open) > 0:
		next = fmt.Sprintf("A recovery for the key %s was begun %s.\nPress %s to go on with it, or %s to begin anew.",
			kit.Bold.Render(w.open[0].Successor.Name), council.When(w.open[0].Created, now), kit.Key("enter"), kit.Key("n"))
	case w.void > 0:
		next = kit.Warn.Render("An earlier recovery is void: the council has had new shares since.") + "\n" + next
	}
	unlocked := council.When(w.info.LastUnlock, now)
	if now.Sub(w.info.LastUnlock) < 24*time.Hour {
		unlocked += "\n" + kit.Warn.Render("That is recent. Does someone still have a key?")
	}
	keys := make([]signer.Identity, len(w.info.Keys))
	for i, key := range w.info.Keys {
		keys[i] = key.Identity
	}
	return strings.Join([]string{
		fmt.Sprintf("When every key is lost, %s can give this vault to a new key.", kit.Bold.Render(fmt.Sprintf("%d of its %d council members", c.Threshold, len(c.Members)))),
		Facts(width,
			Fact{"1", "You say what happened."},
			Fact{"2", "You choose the new key."},
			Fact{"3", "Members approve one by one: at this keyboard, or by mail."},
			Fact{"4", "You finish. The new key opens the vault; the old ones do not."}),
		"No key changes until step 4. You can leave, and go on days later.",
		Facts(width,
			Fact{"Last unlocked", unlocked},
			Fact{"Lost keys", recovery.Names(keys)},
			Fact{"Council", recovery.Names(c.Cards())}),
		next,
	}, "\n\n")
}
