package archive

import (
	"context"
	"errors"
	"slices"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
	"coffer/vault/exchange/archive/internal/remote"
)

const (
	pushAction  audit.Action = "archive-push"
	asideAction audit.Action = "archive-aside"
)

// PushOptions says how a Push runs.
type PushOptions struct {
	// Resend sends every object afresh, which mends one that was altered in the store.
	Resend   bool
	Progress Progress
}

// Pushed is what a Push did.
type Pushed struct {
	// Generation counts the archive's pushes.
	Generation uint64
	// Stored is false if the archive had every change already, and reads from
	// another machine that a push would only have displaced.
	Stored bool
	// Entries is the size of the archive's log.
	Entries int64
	// Sent is in bytes, and Deleted in objects.
	Sent    int64
	Deleted int
	// RolledBack says that the store had lost a push that this machine had seen there.
	RolledBack bool
	// Aside holds the archive's entries that gave way.
	Aside Aside
	// Uncleaned is why objects that are no longer needed are still there. The push is good.
	Uncleaned error
}

// Push verifies the vault, sends what the archive lacks, and deletes what it
// no longer needs. It fails with ErrBehind rather than replace a change that
// was pushed from elsewhere. The vault is free for others while it sends.
func (a *Archive) Push(ctx context.Context, v *vault.Vault, options PushOptions) (Pushed, error) {
	p := pushing{Archive: a, vault: v, PushOptions: options}
	err := a.follow(ctx, func(generation uint64) error {
		p.logged = false
		err := p.run(ctx, generation)
		if err != nil && p.logged {
			// If this fails too, the first failure is still the one to report.
			_ = v.Log(context.WithoutCancel(ctx), vault.Event{Action: pushAction, Outcome: audit.Failed, Note: a.String()})
		}
		return err
	})
	if err == nil && p.Stored {
		err = a.remember(v.File(), p.next)
	}
	return p.Pushed, err
}

type pushing struct {
	*Archive
	PushOptions
	Pushed
	vault  *vault.Vault
	next   layout.Head
	logged bool
}

func (p *pushing) run(ctx context.Context, generation uint64) error {
	var base *layout.Head
	if generation > 0 {
		head, err := p.head(ctx, generation)
		if err != nil {
			return err
		}
		base = &head
		if worth, err := p.makeWay(ctx, head); err != nil || !worth {
			p.Generation, p.Entries = generation, head.Log.Size
			return err
		}
	}
	out, err := p.openOutbox(ctx, base)
	if err != nil {
		return err
	}
	defer out.close()
	if err := p.pack(ctx, base, out); err != nil {
		return err
	}
	sent, err := transfer(ctx, out.waiting, "Sending", p.Progress, func(ctx context.Context, ref layout.Ref) error {
		data, err := out.read(ref)
		if err != nil {
			return err
		}
		return p.store.Put(ctx, ref.Name(), data)
	})
	if p.Sent += sent; err != nil {
		return err
	}
	if err := p.commit(ctx, out.root); err != nil {
		return err
	}
	p.Stored, p.Generation, p.Entries = true, p.next.Generation, p.next.Log.Size
	unwanted := out.unwanted()
	if p.Uncleaned = each(ctx, unwanted, p.store.Delete); p.Uncleaned == nil {
		p.Deleted = len(unwanted)
	}
	return nil
}

// covers checks that l has every change of the archive's head.
func (p *pushing) covers(l *vault.Log, head layout.Head) error {
	if id := l.Mark().Vault; id != head.Vault {
		return p.foreign(head.Vault, id).Hint("nothing was sent; give each vault a folder or a prefix of its own")
	}
	if !holds(l, head.Changed) {
		return fail.New(ErrBehind, "the archive at %s has changes that this vault has not", p).
			Hint(`nothing was sent; run "coffer archive pull" first, which never overwrites changes made here`)
	}
	return p.signed(head, l)
}

// makeWay keeps the entries that only the archive has, if there is a change to put in their place.
func (p *pushing) makeWay(ctx context.Context, head layout.Head) (worth bool, err error) {
	f, forked := p.vault.File(), false
	err = f.ReadLog(ctx, func(l *vault.Log) error {
		if err := p.covers(l, head); err != nil {
			return err
		}
		changed, err := lastChange(l)
		forked = !holds(l, head.Log)
		worth = !forked || changed != head.Changed || p.Resend
		return err
	})
	if err == nil && !worth {
		worth, err = p.incomplete(ctx, head)
	}
	if err != nil || !forked || !worth {
		return worth, err
	}
	in, err := openInbox(ctx, f)
	if err != nil {
		return false, err
	}
	defer func() { in.close(err) }()
	switch err := p.fetch(ctx, head, f, in, p.Progress); {
	case errors.Is(err, vault.ErrDamaged) && p.Resend:
		// Those entries cannot be read here, and the machine that wrote them has them still.
		return true, nil
	case err != nil:
		return false, err
	}
	err = f.Adopt(ctx, in.copy(), func(mine, theirs *vault.Log) (_ vault.Adoption, err error) {
		p.Aside, err = setAside(f, theirs, shared(mine, theirs))
		return vault.Adoption{}, err
	})
	if err == nil && p.Aside.Entries > 0 {
		err = p.Aside.log(ctx, f)
	}
	return true, err
}

// incomplete reports whether the store lacks an object that the head names.
func (p *pushing) incomplete(ctx context.Context, head layout.Head) (bool, error) {
	stored, err := p.store.List(ctx, layout.Objects)
	if err != nil {
		return false, err
	}
	_, chunks, err := p.contents(ctx, head)
	return slices.ContainsFunc(chunks, func(ref layout.Ref) bool { return stored[ref.Name()] != int64(ref.Size) }), err
}

// pack logs the push, and fills the outbox from the vault as it then is.
func (p *pushing) pack(ctx context.Context, base *layout.Head, out *outbox) error {
	seen, err := p.remembered(p.vault.File())
	if err != nil {
		return err
	}
	verifying := func(done, total int) { p.Progress.tell("Verifying", int64(done), int64(total)) }
	return p.vault.Dump(ctx, vault.Event{Action: pushAction, Note: p.String()}, verifying, func(l *vault.Log, sign func([]byte) []byte) (err error) {
		p.logged = true
		// A pull may have replaced the vault since it was last looked at.
		if base != nil {
			if err := p.covers(l, *base); err != nil {
				return err
			}
		}
		p.next = layout.Head{Vault: l.Mark().Vault, Generation: out.generation, Log: l.Head}
		p.RolledBack = seen != nil && seen.Vault == p.next.Vault && seen.Generation >= out.generation
		if p.next.Changed, err = lastChange(l); err != nil {
			return err
		}
		if p.next.Root, err = out.fill(ctx, l.Rows()); err != nil {
			return err
		}
		copy(p.next.Signature[:], sign(p.next.Message()))
		return nil
	})
}

// commit stores the head, which only one push of a generation can do.
func (p *pushing) commit(ctx context.Context, root []byte) error {
	// Some stores take the condition and ignore it. The root is there by now, so this must be refused.
	switch err := p.store.Create(ctx, p.next.Root.Name(), root); {
	case err == nil:
		return fail.New(nil, "the store at %s ignores If-None-Match, so one push could overwrite another", p).
			Hint("the archive is as it was; use a store that has conditional writes, or a folder")
	case !errors.Is(err, remote.ErrTaken):
		return err
	}
	data := p.next.Marshal()
	err := p.store.Create(ctx, layout.HeadName(p.next.Generation), data)
	if err != nil {
		// The write may have arrived although its answer did not.
		if there, unread := p.head(ctx, p.next.Generation); unread != nil || there != p.next {
			return fail.New(nil, "cannot store the archive's head: %w", err)
		}
	}
	p.Sent += int64(len(root) + len(data))
	return nil
}
