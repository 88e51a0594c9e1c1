package vault

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"iter"
	"slices"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// Row is one row of the file as it is stored: see docs/format.md.
type Row struct {
	Table      string
	Key, Value []byte
}

// Rows goes through the whole file, table by table and in order of key. What
// is sealed stays sealed. A row's bytes are good only until the next row.
func (l *Log) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for _, bucket := range store.Buckets() {
			for key, value := range l.at.db.Rows(bucket, nil) {
				if !yield(Row{bucket.String(), key, value}) {
					return
				}
			}
		}
	}
}

// SealedNote gives an entry's note as it is stored, or nil.
func (l *Log) SealedNote(index int64) []byte {
	return bytes.Clone(l.at.db.Get(store.Notes, store.NumberKey(store.NoteRow, index)))
}

// Mark is a point in one vault's history.
type Mark struct {
	Vault ID
	// Link is the hash of the keyring's head.
	Link [32]byte
	Log  audit.Checkpoint
}

// Mark is where the keyring and the signed log end.
func (l *Log) Mark() Mark { return Mark{l.at.link.Vault, l.at.link.Hash, l.Head} }

// LastSeen is the newest that this machine has seen at the path, even if the
// file is gone. It is nil if there is no state file.
func (f File) LastSeen() (*Mark, error) {
	s, err := f.readState()
	if s == nil {
		return nil, err
	}
	return &Mark{s.vault, s.link, s.log}, nil
}

// HasLink reports whether the keyring's chain goes through the link with that hash.
func (l *Log) HasLink(hash [32]byte) bool {
	return slices.ContainsFunc(l.chain, func(link *keyring.Link) bool { return link.Hash == hash })
}

// OpenersNotIn names the keys and council members of l's keyring that other's has not.
func (l *Log) OpenersNotIn(other *Log) (names []string) {
	known := other.openers()
	for _, opener := range l.openers() {
		if !slices.ContainsFunc(known, func(k signer.Identity) bool { return k.Public == opener.Public }) {
			names = append(names, opener.Name)
		}
	}
	return names
}

func (l *Log) openers() (all []signer.Identity) {
	for _, slot := range l.at.link.Slots {
		all = append(all, slot.Identity)
	}
	if council, _ := l.at.link.ParseCouncil(); council != nil {
		all = append(all, council.Cards()...)
	}
	return all
}

// dumpContext cannot start a checkpoint or a succession, which the same key signs.
const dumpContext = "coffer dump v1\x00"

// Dump verifies the vault, logs event, and runs do on the file as it then is.
// Damage stops it, so that a bad file never takes the place of a good copy.
// sign signs with the log's key, for SignedDump to check.
func (v *Vault) Dump(ctx context.Context, event Event, progress Progress, do func(l *Log, sign func(message []byte) []byte) error) error {
	return v.inTurn(ctx, func() error {
		return v.keyed(ctx, store.Writable, func(at *visit) error {
			_, faults, err := v.verify(ctx, at, progress)
			if err := errors.Join(err, faults); err != nil {
				return err
			}
			at.note(v.actor(), event)
			if err := v.commit(at); err != nil {
				return err
			}
			chain, err := keyring.Chain(at.db, at.link)
			if err != nil {
				return err
			}
			log, err := at.readLog(chain)
			if err != nil {
				return err
			}
			return do(log, func(message []byte) []byte {
				key := ed25519.NewKeyFromSeed(at.keys.LogSeed())
				defer clear(key)
				return ed25519.Sign(key, append([]byte(dumpContext), message...))
			})
		})
	})
}

// SignedDump reports whether a Dump signed message with the key that the log had at a size.
func (l *Log) SignedDump(size int64, message, signature []byte) bool {
	key := l.KeyAt(size).Public
	return ed25519.Verify(key[:], append([]byte(dumpContext), message...), signature)
}

// Load writes a new file from the rows of another, which it keeps, and checks
// all that can be checked without a key. If it fails, the caller removes the file.
func (f File) Load(ctx context.Context, rows iter.Seq2[Row, error]) error {
	if err := store.Guard(func() error { return f.writeRows(ctx, rows) }); err != nil {
		return err
	}
	return f.inspect(ctx, store.ReadOnly, func(at *visit, chain []*keyring.Link) error {
		log, err := at.readWholeLog(ctx, chain)
		if err != nil {
			return err
		}
		return keyring.CheckRows(log.at.db, at.link)
	})
}

func (f File) writeRows(ctx context.Context, rows iter.Seq2[Row, error]) error {
	db, err := store.Create(f.Path)
	if err != nil {
		return writeFailed(err)
	}
	defer db.Close()
	into, buckets := &visit{db: db}, store.Buckets()
	for row, err := range rows {
		if err != nil {
			return err
		}
		i := slices.IndexFunc(buckets, func(b store.Bucket) bool { return b.String() == row.Table })
		if i < 0 {
			return fail.New(nil, "the copy has a table that this coffer does not know: %.40q", row.Table).Hint("install a newer coffer")
		}
		if row.Value == nil {
			row.Value = []byte{} // nil would delete the row
		}
		db.Put(buckets[i], row.Key, row.Value)
		if err := errors.Join(into.commitBatch(), ctx.Err()); err != nil {
			return err
		}
	}
	return writeFailed(db.Finish())
}

// readWholeLog is readLog with every entry checked, and the index's root against the last.
func (at *visit) readWholeLog(ctx context.Context, chain []*keyring.Link) (*Log, error) {
	log, err := at.readLog(chain)
	if err == nil {
		err = log.Verify(ctx)
	}
	if err == nil {
		err = at.openLog()
	}
	return log, err
}
