// Package archive keeps a copy of a vault in a folder or an S3-compatible store.
//
//	a, err := archive.Open("s3://backups/coffer", os.Getenv)
//	pushed, err := a.Push(ctx, v, archive.PushOptions{})
//	pulled, err := a.Pull(ctx, vault.At(path), archive.PullOptions{})
//
// The copy is the vault's own rows, sealed as they are, so a pull needs no key
// and the council can recover from it alone. docs/archive.md has the bytes, and
// what the store learns.
package archive

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
	"coffer/vault/exchange/archive/internal/remote"
)

// The errors that a caller can act on, beside the vault's own. An altered or
// rolled-back archive is vault.ErrDamaged.
var (
	// ErrEmpty says that nothing has been pushed to the place.
	ErrEmpty = errors.New("no archive")
	// ErrBehind says that the archive has changes that the vault has not.
	ErrBehind = errors.New("the archive is newer")
	// ErrParted says that the vault and the archive have each changed.
	ErrParted = errors.New("the vault and the archive have parted")
)

// rounds is how often an operation starts again because a push overtook it.
const rounds = 5

// Archive is the place of one vault's copy.
type Archive struct{ store remote.Store }

// Open reads an address: a folder, file:///FOLDER, s3://BUCKET/PREFIX or
// https://HOST/BUCKET/PREFIX. getenv gives the AWS_ variables, which are the
// only source of credentials. Nothing is touched yet.
func Open(address string, getenv func(string) string) (*Archive, error) {
	store, err := remote.Open(address, getenv)
	if err != nil {
		return nil, err
	}
	return &Archive{store}, nil
}

// String names the place. It holds no secret.
func (a *Archive) String() string { return a.store.String() }

// Progress is told how far a step is. Calls do not overlap, and must not call the vault.
type Progress func(step string, done, total int64)

func (p Progress) tell(step string, done, total int64) {
	if p != nil {
		p(step, done, total)
	}
}

func (a *Archive) damaged(format string, args ...any) error {
	return fail.New(vault.ErrDamaged, "the archive at %s is damaged or was altered: %w", a, fmt.Errorf(format, args...)).
		Hint(`no record here was changed; from a machine with a sound vault, run "coffer archive push --resend", or push to a new place`)
}

func (a *Archive) foreign(theirs, mine vault.ID) *fail.Error {
	return fail.New(nil, "the archive at %s holds another vault: its id starts %.16s, and this one's %.16s", a, theirs, mine)
}

// newest is the generation of the last push, or 0.
func (a *Archive) newest(ctx context.Context) (generation uint64, err error) {
	names, err := a.store.List(ctx, layout.Heads)
	for name := range names {
		generation = max(generation, layout.HeadGeneration(name))
	}
	return generation, err
}

// head reads a head, whose signature is still to be checked.
func (a *Archive) head(ctx context.Context, generation uint64) (layout.Head, error) {
	name := layout.HeadName(generation)
	data, err := a.get(ctx, name, layout.MaxHead)
	if err != nil {
		return layout.Head{}, err
	}
	head, err := layout.ParseHead(data)
	if errors.Is(err, layout.ErrNewer) {
		return head, fail.New(nil, "the archive at %s has a newer format", a).Hint("install a newer coffer")
	}
	if err != nil || head.Generation != generation {
		return head, a.damaged("%s is not that push's head", name)
	}
	return head, nil
}

// follow runs do on the newest generation. A push from elsewhere takes the
// next head's name and deletes what it replaced, so if one came while do was
// failing, do runs again.
func (a *Archive) follow(ctx context.Context, do func(generation uint64) error) error {
	generation, err := a.newest(ctx)
	if err != nil {
		return err
	}
	for range rounds {
		failed := do(generation)
		if failed == nil || ctx.Err() != nil || errors.Is(failed, ErrParted) {
			return failed
		}
		now, err := a.newest(ctx)
		if err != nil || now == generation {
			return failed
		}
		generation = now
	}
	return fail.New(nil, "other pushes keep changing the archive at %s", a).Hint("run this again: it goes on where it stopped")
}

func (a *Archive) get(ctx context.Context, name string, limit int) ([]byte, error) {
	data, err := a.store.Get(ctx, name, limit)
	if errors.Is(err, remote.ErrMissing) || errors.Is(err, remote.ErrTooLarge) {
		return nil, a.damaged("%s: %w", name, err)
	}
	return data, err
}

func (a *Archive) object(ctx context.Context, ref layout.Ref) ([]byte, error) {
	data, err := a.get(ctx, ref.Name(), int(ref.Size))
	if err == nil && !ref.Is(data) {
		return nil, a.damaged("%s was changed", ref.Name())
	}
	return data, err
}

func (a *Archive) list(ctx context.Context, ref layout.Ref) ([]layout.Ref, error) {
	data, err := a.object(ctx, ref)
	if err != nil {
		return nil, err
	}
	refs, err := layout.ParseList(data)
	hashes := map[[32]byte]bool{}
	for _, ref := range refs {
		hashes[ref.Hash] = true
	}
	if err != nil || len(hashes) != len(refs) {
		return nil, a.damaged("%s is not a list", ref.Name())
	}
	return refs, nil
}

// contents gives a head's lists and, in order, its chunks.
func (a *Archive) contents(ctx context.Context, head layout.Head) (lists, chunks []layout.Ref, err error) {
	if lists, err = a.list(ctx, head.Root); err != nil {
		return nil, nil, err
	}
	var mu sync.Mutex
	named := map[layout.Ref][]layout.Ref{}
	err = each(ctx, lists, func(ctx context.Context, ref layout.Ref) error {
		refs, err := a.list(ctx, ref)
		mu.Lock()
		defer mu.Unlock()
		named[ref] = refs
		return err
	})
	for _, ref := range lists {
		chunks = append(chunks, named[ref]...)
	}
	return lists, chunks, err
}

// each runs do on a few items at a time, and stops at the first error.
func each[T any](ctx context.Context, items []T, do func(context.Context, T) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(remote.Parallel)
	for _, item := range items {
		if running.Err() != nil {
			break
		}
		group.Go(func() error { return do(running, item) })
	}
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return ctx.Err()
}

// transfer is each with progress, and gives the bytes that were moved.
func transfer(ctx context.Context, refs []layout.Ref, step string, progress Progress, do func(context.Context, layout.Ref) error) (done int64, err error) {
	var total int64
	for _, ref := range refs {
		total += int64(ref.Size)
	}
	var mu sync.Mutex
	err = each(ctx, refs, func(ctx context.Context, ref layout.Ref) error {
		if err := do(ctx, ref); err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		done += int64(ref.Size)
		progress.tell(step, done, total)
		return nil
	})
	return done, err
}
