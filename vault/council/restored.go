package council

import (
	"context"
	"errors"
	"path/filepath"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
)

// A machine refuses an older copy at a path that it knows, and to accept one
// takes a key, which is what is lost. So the copy is recovered under another
// name, and the new key then accepts it at the usual path.
const recoveredMark = "-recovered"

// onlyUnexpected reports whether the file is sound, and refused only because
// this machine has seen another at its path.
func onlyUnexpected(ctx context.Context, f vault.File) (vault.Info, bool) {
	if _, err := f.Inspect(ctx); !errors.Is(err, vault.ErrDamaged) {
		return vault.Info{}, false
	}
	info, err := unpinned(f).Inspect(ctx)
	return info, err == nil
}

// unpinned is the file as a machine that never saw it would read it. It is for reading only.
func unpinned(f vault.File) vault.File {
	f.StateDir = filepath.Join(f.StateDir, "none")
	return f
}

// continues reports whether the log of f holds the whole signed log of earlier.
func continues(ctx context.Context, f, earlier vault.File) (yes bool) {
	var head audit.Checkpoint
	err := earlier.ReadLog(ctx, func(log *vault.Log) error {
		head = log.Head
		return nil
	})
	return err == nil && f.ReadLog(ctx, func(log *vault.Log) (err error) {
		if head.Size <= log.Head.Size {
			yes, err = log.Extends(log.Head, head)
		}
		return err
	}) == nil && yes
}

// withoutAKey gives the way on from a refused file, for someone with no key.
func withoutAKey(ctx context.Context, f vault.File, refusal error) error {
	info, sound := onlyUnexpected(ctx, f)
	if !sound {
		return fail.New(nil, "%w", refusal).Hint("with every key lost, copy a backup to a new file name and recover that with --vault")
	}
	cause := fail.FirstLine(refusal)
	explained := fail.New(vault.ErrDamaged, "%s", cause)
	if info.Council == nil {
		return explained.Hint("this copy has no council; look for a backup made since one was set")
	}
	fresh, extension := f, filepath.Ext(f.Path)
	fresh.Path = strings.TrimSuffix(f.Path, extension) + recoveredMark + extension
	if fresh.Exists() {
		return explained.Hint("a copy to recover is beside it; go on with that:").Hint("  coffer recover --vault %s", text.ShellWord(fresh.Path))
	}
	return explained.Hint("if it is your newest backup, recover a copy of it under a new name:").
		Hint("  cp %s %s", text.ShellWord(f.Path), text.ShellWord(fresh.Path)).
		Hint("  coffer recover --vault %s", text.ShellWord(fresh.Path))
}

// WayBack says how to put a vault that was recovered under another name at its
// usual path, or nothing. It advises replacing only a copy that holds nothing more.
func WayBack(ctx context.Context, f vault.File) string {
	usual, extension := f, filepath.Ext(f.Path)
	stem, marked := strings.CutSuffix(strings.TrimSuffix(f.Path, extension), recoveredMark)
	if usual.Path = stem + extension; !marked {
		return ""
	}
	old, sound := onlyUnexpected(ctx, usual)
	now, err := f.Inspect(ctx)
	if !sound || err != nil || len(now.Chain) <= len(old.Chain) || !continues(ctx, f, unpinned(usual)) {
		return ""
	}
	return "To use it at its usual path, in place of the older copy there:\n" +
		"  mv " + text.ShellWord(f.Path) + " " + text.ShellWord(usual.Path) + "\n" +
		"  coffer verify --accept --vault " + text.ShellWord(usual.Path)
}
