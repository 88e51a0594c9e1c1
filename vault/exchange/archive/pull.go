package archive

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
)

// PullOptions says how a Pull runs.
type PullOptions struct {
	// Against is signed checkpoints that the archive's log must extend.
	Against [][]byte
	// Accept takes an archive that is older than this machine has seen. If
	// the two have parted, the archive takes the path and the vault moves beside it.
	Accept   bool
	Progress Progress
}

// Outcome is how a Pull ended.
type Outcome string

// The outcomes.
const (
	Created Outcome = "created" // there was no vault
	Updated Outcome = "updated" // the archive took the vault's place
	Current Outcome = "current" // the archive has nothing that the vault has not
	Ahead   Outcome = "ahead"   // only the vault has changes, and it was left alone
	Parted  Outcome = "parted"  // each has changes, and both were kept
)

// Freshness is what showed that an archive was not rolled back. The archive is
// no older than that; nothing can show that the store withholds no later push.
type Freshness string

// The kinds of evidence.
const (
	Unverified   Freshness = "unverified"
	ByState      Freshness = "state"
	ByCheckpoint Freshness = "checkpoint"
)

// Pulled is what a Pull did.
type Pulled struct {
	Outcome    Outcome
	Freshness  Freshness
	Vault      vault.ID
	Generation uint64
	// Entries is the size of the archive's log.
	Entries int64
	// Received is the bytes of the chunks that came from the store.
	Received int64
	// Aside holds the vault's entries that gave way.
	Aside Aside
	// Beside is where the one of two parted vaults is that is not at the path.
	Beside string
	// Unpushed says that a vault that was at the path, and is gone, had entries that the archive has not.
	Unpushed bool
	// KeyringBehind says that the archive's vault lacks a change of keys that the
	// one at the path has, or had. Whoever was removed may have written it.
	KeyringBehind bool
	// OtherKeys then names its keys and council members that a parted vault has not.
	OtherKeys []string
}

// Pull brings the archive's vault to f. It needs no key. It never overwrites
// a change: if both have changed it keeps both, and fails with ErrParted.
func (a *Archive) Pull(ctx context.Context, f vault.File, options PullOptions) (_ Pulled, err error) {
	in, err := openInbox(ctx, f)
	if err != nil {
		return Pulled{}, err
	}
	defer func() { in.close(err) }()
	var p pulling
	err = a.follow(ctx, func(generation uint64) error {
		p = pulling{Archive: a, PullOptions: options, file: f, inbox: in}
		return p.run(ctx, generation)
	})
	p.Received = in.received
	return p.Pulled, err
}

type pulling struct {
	*Archive
	PullOptions
	Pulled
	file  vault.File
	inbox *inbox
	head  layout.Head
	seen  *layout.Head // the last head that this machine saw there
}

func (p *pulling) run(ctx context.Context, generation uint64) (err error) {
	if p.seen, err = p.remembered(p.file); err != nil && !p.Accept {
		return err
	}
	if generation == 0 {
		return p.empty()
	}
	if p.head, err = p.Archive.head(ctx, generation); err != nil {
		return err
	}
	p.Vault, p.Generation, p.Entries, p.Freshness = p.head.Vault, generation, p.head.Log.Size, Unverified
	if err := p.glance(ctx); err != nil || p.Outcome != "" {
		return err
	}
	if err := p.fetch(ctx, p.head, p.file, p.inbox, p.Progress); err != nil {
		return err
	}
	if err := p.file.Adopt(ctx, p.inbox.copy(), p.decide); err != nil {
		return err
	}
	if p.Aside.Entries > 0 {
		if err := p.Aside.log(ctx, p.file); err != nil {
			return err
		}
	}
	if err := p.remember(p.file, p.head); err != nil || p.Outcome != Parted || p.Accept {
		return err
	}
	return p.keepBoth(ctx)
}

func (p *pulling) empty() error {
	if p.seen != nil {
		return fail.New(errors.Join(ErrEmpty, vault.ErrDamaged), "the archive at %s is gone: this machine has seen push %d there", p, p.seen.Generation).
			Hint("nothing was changed; check that its disk is mounted, or push again")
	}
	return fail.New(ErrEmpty, "there is no archive at %s", p).Hint(`check the address; "coffer archive push" makes one`)
}

// glance settles what needs no chunks: another vault, or the head that was seen last.
func (p *pulling) glance(ctx context.Context) error {
	if !p.file.Exists() {
		return nil
	}
	err := p.file.ReadLog(ctx, func(mine *vault.Log) error {
		if err := p.sameVault(mine); err != nil {
			return err
		}
		if err := mine.CheckEnd(); err != nil || p.seen == nil || *p.seen != p.head || len(p.Against) > 0 || !holds(mine, p.head.Log) {
			return err
		}
		changed, err := lastChange(mine)
		if p.Outcome, p.Freshness = Current, ByState; changed != p.head.Changed {
			p.Outcome = Ahead
		}
		return err
	})
	if errors.Is(err, vault.ErrDamaged) {
		return fail.New(nil, "%w", err).Hint("a pull does not overwrite it: move it away first, or pull to another path with --vault")
	}
	return err
}

func (p *pulling) sameVault(mine *vault.Log) error {
	if id := mine.Mark().Vault; id != p.head.Vault {
		return p.foreign(p.head.Vault, id).Hint("nothing was changed; pull it to another path with --vault")
	}
	return nil
}

func (p *pulling) decide(mine, theirs *vault.Log) (how vault.Adoption, err error) {
	if err := p.checkFreshness(mine, theirs); err != nil {
		return how, err
	}
	if mine == nil {
		p.Outcome, how.Take = Created, true
		return how, nil
	}
	changed, err := lastChange(mine)
	if err := errors.Join(err, p.sameVault(mine)); err != nil {
		return how, err
	}
	// The keyring is compared as well: a key that left can still sign entries under its old one.
	covered := holds(theirs, changed) && theirs.HasLink(mine.Mark().Link)
	switch {
	case covered && holds(mine, theirs.Head):
		p.Outcome = Current
	case covered:
		p.Outcome, how.Take, how.Common = Updated, true, shared(mine, theirs)
		p.Aside, err = setAside(p.file, mine, how.Common)
	case holds(mine, p.head.Changed):
		p.Outcome = Ahead
	case p.Accept:
		p.Outcome, p.Beside = Parted, p.beside("local")
		how.Take, how.KeepAs = true, p.Beside
	default:
		p.Outcome = Parted
	}
	if p.Outcome == Parted && !theirs.HasLink(mine.Mark().Link) {
		p.KeyringBehind, p.OtherKeys = true, theirs.OpenersNotIn(mine)
	}
	return how, err
}

func (p *pulling) checkFreshness(mine, theirs *vault.Log) error {
	err := p.checkState(mine, theirs)
	if err != nil {
		if p.Freshness = Unverified; !p.Accept {
			return err
		}
	}
	for _, checkpoint := range p.Against {
		if _, err := theirs.Against(checkpoint); err != nil {
			return fail.New(vault.ErrDamaged, "the archive at %s does not extend your checkpoint, so nothing was changed: %w", p, err)
		}
		p.Freshness = ByCheckpoint
	}
	return nil
}

func (p *pulling) checkState(mine, theirs *vault.Log) error {
	known := p.seen != nil && p.seen.Vault == p.head.Vault
	if known {
		if !follows(p.head, theirs, *p.seen) {
			return p.stale("was rolled back: this machine has seen push %d there, with %d log entries, and it now has push %d, with %d",
				p.seen.Generation, p.seen.Log.Size, p.head.Generation, p.head.Log.Size)
		}
		p.Freshness = ByState
	}
	last, err := p.file.LastSeen()
	switch {
	case last == nil:
		return err
	case theirs.HasLink(last.Link) && holds(theirs, last.Log):
		p.Freshness = ByState
		return nil
	case mine != nil: // what it has more is safe, and decide weighs it
		return nil
	case last.Vault != p.head.Vault:
		return p.stale("holds another vault than this machine knew at %s", p.file.Path)
	}
	p.Unpushed = true
	if p.KeyringBehind = !theirs.HasLink(last.Link); p.KeyringBehind {
		return p.stale("is older than the vault that was at %s, and lacks a change of keys: a key that was removed since may open it", p.file.Path)
	}
	// A vault that was used after its last push is ahead of an honest archive too.
	if known {
		return nil
	}
	return p.stale("is older than the vault that was at %s: it was rolled back, or the last work there was never pushed", p.file.Path)
}

func (p *pulling) stale(format string, args ...any) error {
	return fail.New(vault.ErrDamaged, "the archive at %s %s", p, fmt.Sprintf(format, args...)).
		Hint("nothing was changed; push from a machine that has the newer vault, or take it as it is with --accept")
}

// beside gives a free path like main.local.coffer.
func (p *pulling) beside(label string) string {
	path := realPath(p.file)
	extension := filepath.Ext(path)
	stem := strings.TrimSuffix(path, extension) + "." + label
	path = stem + extension
	for n := 2; vault.At(path).Exists(); n++ {
		path = fmt.Sprintf("%s-%d%s", stem, n, extension)
	}
	return path
}

// keepBoth puts the archive's vault beside the user's, unless an earlier pull has.
func (p *pulling) keepBoth(ctx context.Context) error {
	path := realPath(p.file)
	label := fmt.Sprintf("archive-%x", p.head.Changed.Hash[:4])
	kept := p.file
	kept.Path = strings.TrimSuffix(path, filepath.Ext(path)) + "." + label + filepath.Ext(path)
	there := false
	_ = kept.ReadLog(ctx, func(l *vault.Log) error { // whatever else is there is left alone
		there = holds(l, p.head.Changed)
		return nil
	})
	if !there {
		kept.Path = p.beside(label)
		err := kept.Adopt(ctx, p.inbox.copy(), func(mine, _ *vault.Log) (vault.Adoption, error) {
			return vault.Adoption{Take: mine == nil}, kept.CheckFree()
		})
		if err != nil {
			return err
		}
	}
	p.Beside = kept.Path
	return fail.New(ErrParted, "this vault and the archive have each changed, so both were kept").
		Hint("yours is untouched; the archive's opens with --vault %s", p.Beside).
		Hint("to go on with the archive's: pull --accept, which moves yours aside").
		Hint("to go on with yours: copy the archive's changes over, then push to a new place")
}
