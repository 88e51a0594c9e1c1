package behaviour

import (
	"errors"
	"path/filepath"
	"testing"

	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

func TestABackupCarriesTheRecordButNotItsText(t *testing.T) {
	ctx, v := t.Context(), vaultrig.New(t)
	vaultrig.Put(t, v, "p", "unbound")
	vaultrig.Put(t, v, "p", "first")
	prefix := bind(t, v, "p")
	second, err := Save(ctx, v, vault.Change{Name: "p", Base: vault.AnyRevision, Body: []byte("second")}, prefix)
	must(t, err)

	file := v.File()
	file.Path = filepath.Join(t.TempDir(), "backup")
	_, err = v.Backup(ctx, file.Path, vault.BackupOptions{})
	must(t, err)
	backup, err := file.Unlock(ctx, vaultrig.Signer(vaultrig.Passphrase))
	must(t, err)
	defer backup.Lock()

	_, current := backup.Get(ctx, "p")
	_, purged := backup.Read(ctx, vault.Prompt, "p", 1)
	if !errors.Is(current, vault.ErrBound) || !errors.Is(purged, vault.ErrNotFound) {
		t.Errorf("without the prefix: %v; from before the binding: %v", current, purged)
	}
	wantText(t, backup, 0, prefix, "second")
	wantText(t, backup, second.Revision-1, prefix, "first")
}
