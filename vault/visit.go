package vault

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"path/filepath"

	"coffer/audit"
	"coffer/crypto"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

// checkpointEvery is how many entries lie between two kept checkpoints.
const checkpointEvery = 1000

// visit is one operation's hold on the file.
type visit struct {
	file  File
	path  string // the file itself, behind any symbolic links
	db    *store.DB
	state *state
	link  *keyring.Link

	lastLog *audit.Log // that of the vault's operation before, or nil

	// Set by openLog.
	head   audit.Checkpoint
	signed []byte
	log    *audit.Log
	tree   *tree.Tree

	// Set while a key is held.
	keys    *keyring.Keys
	sealer  *crypto.Sealer
	entries []entry // logged by the next commit
}

// visit locks and opens the file, reads the keyring's head, checks it against
// the state file, and runs do. known is a link that needs no parsing, or nil.
func (f File) visit(ctx context.Context, mode store.Mode, known *keyring.Link, do func(*visit) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	path, err := filepath.EvalSymlinks(f.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return f.missing()
	}
	if err != nil {
		return err
	}
	writing := mode&store.Writable != 0
	switch release, err := store.Lock(ctx, path); {
	case err == nil:
		defer release()
		if writing {
			tidy(path)
		}
	case !unwritable(err):
		return err
	case writing:
		return writeFailed(err)
	}
	at := &visit{file: f, path: path}
	if at.db, err = store.Open(path, mode); err != nil {
		if writing && unwritable(err) {
			return writeFailed(err)
		}
		return err
	}
	defer func() { at.db.Close() }()
	return store.Guard(func() error {
		if at.link, err = keyring.Head(at.db, known); err != nil {
			return err
		}
		// Leniency is for taking a file that this machine would otherwise refuse.
		if mode&store.Lenient == 0 {
			if at.state, err = f.readState(); err != nil {
				return err
			}
		}
		if err := at.checkKeyringPin(); err != nil {
			return err
		}
		return do(at)
	})
}

// openHead checks the head's signature, unless it is the one in at.signed already.
func (at *visit) openHead() (err error) {
	stored := at.db.Get(store.Meta, store.HeadKey)
	if at.signed != nil && bytes.Equal(stored, at.signed) {
		return nil
	}
	if at.head, err = at.link.AuditKey().Open(stored); err != nil {
		return store.Damaged("the head of its audit log is bad: %w; the log may have been rebuilt without the key", err)
	}
	at.signed = bytes.Clone(stored)
	return nil
}

// openLog checks the end of the log, and the index of records against it.
func (at *visit) openLog() (err error) {
	if err := at.openHead(); err != nil {
		return err
	}
	// Only once: a later opening checks what was just written, and must read it.
	at.log, err = audit.Reopen(store.LogRows{DB: at.db}, at.head, at.lastLog)
	if at.lastLog = nil; err != nil {
		return err
	}
	if err := at.checkLogPin(at.log.Reader); err != nil {
		return err
	}
	return at.openTree()
}

var errStaleIndex = errors.New("its index of records is not the one that the log signed")

func (at *visit) openTree() (err error) {
	if at.tree, err = tree.Open(at.db); err != nil {
		return err
	}
	if at.tree.Root() != at.log.Root {
		return store.Damaged("%w in entry %d; a record was put back or removed", errStaleIndex, at.head.Size-1)
	}
	if at.tree.Keyring != at.link.Hash {
		return store.Damaged("its keyring does not end with the link that log entry %d signed", at.head.Size-1)
	}
	return nil
}

func (at *visit) seals() *crypto.Sealer {
	if at.sealer == nil {
		at.sealer = at.keys.Data.Sealer()
	}
	return at.sealer
}

// moveTo goes on in another file, which holds all that was written so far.
func (at *visit) moveTo(db *store.DB) {
	at.db.Close()
	at.db, at.tree.DB = db, db
	at.log.MoveTo(store.LogRows{DB: db})
}

// seal writes the index, the waiting entries and the signed head. It commits nothing.
func (at *visit) seal() error {
	at.tree.Keyring = at.link.Hash
	if err := at.tree.Flush(nil); err != nil {
		return err
	}
	for _, e := range at.entries {
		e.Root = at.tree.Root()
		if e.note != nil {
			at.putNote(e.Entry, e.note)
		}
		if err := at.log.Append(e.Entry); err != nil {
			return err
		}
	}
	at.entries, at.log.Root = nil, at.tree.Root()
	for size := (at.head.Size/checkpointEvery + 1) * checkpointEvery; size <= at.log.Size(); size += checkpointEvery {
		if err := at.sign(size); err != nil {
			return err
		}
		at.db.Put(store.Checkpoints, store.NumberKey(store.CheckpointRow, size), at.signed)
	}
	if err := at.sign(at.log.Size()); err != nil {
		return err
	}
	at.db.Put(store.Meta, store.HeadKey, at.signed)
	return nil
}

func (at *visit) sign(size int64) error {
	head, err := at.log.At(size)
	if err != nil {
		return err
	}
	signed, err := at.link.AuditKey().Sign(head, at.keys.LogSeed())
	if err == nil {
		at.head, at.signed = head, signed
	}
	return err
}

// commit makes the changes and their entries durable together. Every change
// has an entry, so without one there is nothing to do.
func (at *visit) commit() error {
	if len(at.entries) == 0 {
		return nil
	}
	if err := at.seal(); err != nil {
		return err
	}
	if err := at.db.Commit(); err != nil {
		return writeFailed(err)
	}
	return at.pin()
}

// rollback forgets the changes since the last commit, and the entries that tell of them.
func (at *visit) rollback() error {
	at.db.Rollback()
	entries := at.entries
	at.entries = nil
	if err := at.openLog(); err != nil {
		return err
	}
	for _, e := range entries {
		if e.stands {
			e.Index = at.nextIndex()
			at.entries = append(at.entries, e)
		}
	}
	return nil
}
