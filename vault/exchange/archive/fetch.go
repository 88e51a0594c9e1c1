package archive

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
	"coffer/vault/internal/store"
)

// inbox is the folder beside the vault in which chunks gather. It outlives a
// break, so the next pull goes on from there.
type inbox struct {
	dir     string
	release func()
	// received counts the bytes of chunks that came from the store.
	received int64
}

// realPath is the vault's file itself, so that what is built beside it can be renamed over it.
func realPath(f vault.File) string {
	if path, err := filepath.EvalSymlinks(f.Path); err == nil {
		return path
	}
	return f.Path
}

func openInbox(ctx context.Context, f vault.File) (*inbox, error) {
	if err := os.MkdirAll(f.StateDir, 0o700); err != nil {
		return nil, cannotWrite(err)
	}
	release, err := store.Lock(ctx, statePath(f, "", "pull"))
	if err != nil {
		return nil, err
	}
	return &inbox{dir: realPath(f) + ".pull", release: release}, nil
}

// close keeps the chunks only after a failure that another try may get past.
func (in *inbox) close(failed error) {
	if failed == nil || errors.Is(failed, vault.ErrDamaged) || errors.Is(failed, ErrParted) {
		_ = os.RemoveAll(in.dir)
	}
	_ = os.Remove(in.copy().Path)
	in.release()
}

// copy is where the archive's vault is built. It has no state file.
func (in *inbox) copy() vault.File {
	f := vault.At(filepath.Join(in.dir, "copy"))
	f.StateDir = in.dir
	return f
}

func (in *inbox) path(hash [32]byte) string {
	return filepath.Join(in.dir, hex.EncodeToString(hash[:]))
}

// read gives nil unless the chunk is there and whole, which is why none needs syncing.
func (in *inbox) read(ref layout.Ref) []byte {
	if data, err := os.ReadFile(in.path(ref.Hash)); err == nil && ref.Is(data) {
		return data
	}
	return nil
}

func (in *inbox) write(hash [32]byte, data []byte) error {
	return cannotWrite(os.WriteFile(in.path(hash), data, 0o600))
}

func cannotWrite(err error) error {
	if err == nil {
		return nil
	}
	return fail.New(nil, "cannot write on this machine: %w", err).
		Hint("the vault is as it was; check the disk's free space and the folder's permissions")
}

// fetch builds the vault of a head at in.copy, and checks it. Only chunks that
// are neither in the inbox nor in f come from the store.
func (a *Archive) fetch(ctx context.Context, head layout.Head, f vault.File, in *inbox, progress Progress) error {
	_, chunks, err := a.contents(ctx, head)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(in.dir, 0o700); err != nil {
		return cannotWrite(err)
	}
	wanted := map[[32]byte]bool{}
	for _, ref := range chunks {
		if _, twice := wanted[ref.Hash]; twice {
			return a.damaged("%s is listed twice", ref.Name())
		}
		wanted[ref.Hash] = in.read(ref) == nil
	}
	if err := in.takeFrom(ctx, f, wanted); err != nil {
		return err
	}
	var missing []layout.Ref
	for _, ref := range chunks {
		if wanted[ref.Hash] {
			missing = append(missing, ref)
		}
	}
	received, err := transfer(ctx, missing, "Receiving", progress, func(ctx context.Context, ref layout.Ref) error {
		data, err := a.object(ctx, ref)
		if err != nil {
			return err
		}
		return in.write(ref.Hash, data)
	})
	if in.received += received; err != nil {
		return err
	}
	return a.build(ctx, head, chunks, in, progress)
}

// takeFrom gathers the wanted chunks that the vault has already.
func (in *inbox) takeFrom(ctx context.Context, f vault.File, wanted map[[32]byte]bool) error {
	if !f.Exists() {
		return nil
	}
	return f.ReadLog(ctx, func(l *vault.Log) error {
		for chunk := range layout.Chunks(l.Rows()) {
			if hash := sha256.Sum256(chunk); wanted[hash] {
				if err := errors.Join(in.write(hash, chunk), ctx.Err()); err != nil {
					return err
				}
				wanted[hash] = false
			}
		}
		return nil
	})
}

func (a *Archive) build(ctx context.Context, head layout.Head, chunks []layout.Ref, in *inbox, progress Progress) error {
	built := in.copy()
	_ = os.Remove(built.Path) // what a kill or an earlier round left
	var malformed error
	err := built.Load(ctx, func(yield func(vault.Row, error) bool) {
		for i, ref := range chunks {
			progress.tell("Building", int64(i), int64(len(chunks)))
			rows, err := layout.ParseChunk(in.read(ref))
			if err != nil {
				malformed = a.damaged("%s is not a chunk of rows", ref.Name())
				yield(vault.Row{}, malformed)
				return
			}
			for _, row := range rows {
				if !yield(row, nil) {
					return
				}
			}
		}
	})
	if malformed == nil && errors.Is(err, vault.ErrDamaged) {
		// The hints that follow the first line are about a vault of the user's.
		problem := fail.FirstLine(err)
		return a.damaged("%s", problem)
	}
	if err != nil {
		return err
	}
	return built.ReadLog(ctx, func(l *vault.Log) error {
		changed, err := lastChange(l)
		if err != nil || l.Mark().Vault != head.Vault || l.Head != head.Log || l.Size() != head.Log.Size || changed != head.Changed {
			return a.damaged("%s does not describe the vault that it names", layout.HeadName(head.Generation))
		}
		return a.signed(head, l)
	})
}
