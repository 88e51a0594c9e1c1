package vault

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/atomicfile"
	"coffer/internal/wire"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// asideKind records hold the key of a side file, under that file's name. As a
// record the key is sealed under each new data key in turn, so the side file
// still opens after later rotations.
const asideKind Kind = "aside"

const asideMagic = "coffer aside v1\n"

// sideFile is the damaged rows that a rotation could not reseal, with the old data key.
type sideFile struct {
	rotating
	content wire.Writer
}

func (s *sideFile) gather(ctx context.Context, faults []Fault, badNotes []int64) error {
	old := s.old
	s.done.SetAside = faults
	s.done.SideFile = freeAsidePath(old.path, old.link.Epoch)
	tx := s.vault.newTx(ctx, s.fresh, true)
	tx.covered = true

	key := make([]byte, 32)
	rand.Read(key)
	defer clear(key)
	if _, err := tx.Put(Change{Kind: asideKind, Name: filepath.Base(s.done.SideFile), Base: AnyRevision, Body: key}); err != nil {
		return err
	}
	wrapping := crypto.NewDataKey(key, old.link.Vault, old.link.Epoch)
	defer wrapping.Destroy()
	s.content = wire.Writer(asideMagic)
	s.content.Fixed(old.link.Vault[:])
	s.content.U32(old.link.Epoch)
	s.content.Bytes(wrapping.Sealer().Record(0).Seal(nil, 0, crypto.Body, [32]byte{}, old.keys.RawDataKey()))

	for _, index := range badNotes {
		row := store.NumberKey(store.NoteRow, index)
		s.add(row, old.db.Get(store.Notes, row))
	}
	damaged := map[uint64][]Record{}
	for _, fault := range faults {
		if fault.Record.Corrupted {
			damaged[uint64(fault.Record.ID)] = nil
		}
	}
	s.takeRows(damaged)
	for _, kind := range old.tree.Kinds() {
		for entry, err := range kind.All() {
			if good := damaged[entry.ID]; err == nil && len(good) > 0 {
				_, err = tx.replay(good, entry.Pointer)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *sideFile) add(key, row []byte) {
	s.content.Bytes(key)
	s.content.Bytes(row)
}

// takeRows moves all rows of the damaged records aside, and collects the revisions that still open.
func (s *sideFile) takeRows(damaged map[uint64][]Record) {
	for key, row := range s.old.db.Rows(store.Bodies, nil) {
		id, _ := store.Revision(store.BodyRow, key)
		if _, bad := damaged[id]; bad {
			s.add(key, row)
			s.fresh.db.Delete(store.Bodies, bytes.Clone(key))
		}
	}
	for key, row := range s.old.db.Rows(store.Headings, nil) {
		id, revision := store.Revision(store.HeadingRow, key)
		if _, bad := damaged[id]; !bad {
			continue
		}
		s.add(key, row)
		s.fresh.db.Delete(store.Headings, bytes.Clone(key))
		bodyRow := s.old.db.Get(store.Bodies, store.RevisionKey(store.BodyRow, id, revision))
		if record, ok := openRevision(s.old.seals(), id, revision, row, bodyRow); ok {
			damaged[id] = append(damaged[id], record)
		}
	}
}

func openRevision(sealer *crypto.Sealer, id uint64, revision uint32, headingRow, bodyRow []byte) (Record, bool) {
	record, key := Record{Heading: Heading{ID: RecordID(id), Revision: int(revision)}}, sealer.Record(id)
	_, err := record.open(key, nil, headingRow)
	if err == nil {
		record.Body, err = record.openBody(key, nil, bodyRow)
	}
	return record, err == nil
}

// replay writes the revisions that survive of one record, oldest first, as a
// new record. If the last is not the current one, the record ends in the trash:
// damage must not be a way to bring back an old prompt or a revoked grant.
func (tx *Tx) replay(survivors []Record, current tree.Pointer) (Heading, error) {
	last := survivors[len(survivors)-1]
	if last.pointer() != current && !last.Removed {
		removal := Record{Heading: last.Heading}
		removal.Removed, removal.Updated = true, tx.at.file.Now()
		survivors = append(survivors, removal)
	}
	name := last.Name
	p, err := tx.find(last.Kind, name)
	for n := 2; err == nil && p.ID != 0; n++ {
		name = fmt.Sprintf("%s (%d)", last.Name, n)
		p, err = tx.find(last.Kind, name)
	}
	written := Heading{Created: last.Created}
	for _, survivor := range survivors {
		if err != nil {
			break
		}
		// A removal needs a revision before it, to be restored to.
		if survivor.Removed && (written.ID == 0 || written.Removed) {
			continue
		}
		next := survivor.carried(name)
		next.Removed, next.Updated = survivor.Removed, survivor.Updated
		if written, err = tx.write(audit.Restore, p, written, next); err == nil {
			p, err = tx.find(last.Kind, name)
		}
	}
	return written, err
}

// write comes before the rename, so the rows are never in neither place. The
// file gets its name only afterwards, from tidy.
func (s *sideFile) write() error {
	if s.content == nil {
		return nil
	}
	file, err := os.OpenFile(pendingAsidePath(s.old.path), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return writeFailed(err)
	}
	_, err = file.Write(s.content)
	return writeFailed(cmp.Or(err, file.Sync(), file.Close(), atomicfile.SyncDir(filepath.Dir(s.old.path))))
}

func pendingAsidePath(path string) string { return nextPath(path) + "-aside" }

// freeAsidePath steps past the side files of a later vault, over which a backup was restored.
func freeAsidePath(path string, epoch uint32) string {
	name := fmt.Sprintf("%s.aside-%d", path, epoch)
	for n := 2; present(name); n++ {
		name = fmt.Sprintf("%s.aside-%d-%d", path, epoch, n)
	}
	return name
}

func present(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// tidy settles what a rotation, purge or import left beside the vault, however
// it ended. The caller has the lock. What fails here is tried again by the next run.
func tidy(path string) {
	next, pending := nextPath(path), pendingAsidePath(path)
	switch {
	case !present(pending):
		_ = os.Remove(next)
	case present(next):
		// The side file goes first: on its own it stands for a rotation that took effect.
		if os.Remove(pending) == nil {
			_ = os.Remove(next)
		}
	default:
		if content, err := os.ReadFile(pending); err == nil {
			epoch := wire.NewReader(content[min(len(asideMagic)+len(ID{}), len(content)):]).U32()
			_ = atomicfile.Replace(pending, freeAsidePath(path, epoch))
		}
	}
}
