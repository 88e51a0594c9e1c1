package vault

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/crypto"
	"coffer/internal/wire"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// LogUnauthenticated logs failed unlocks and ceremony steps, which have no
// key. Of each entry it takes the action, outcome, actor and digest. Past the
// cap it fails with audit.ErrFull.
func (f File) LogUnauthenticated(ctx context.Context, entries ...audit.Entry) error {
	return f.inspect(ctx, store.Writable, func(at *visit, _ []*keyring.Link) error {
		if err := at.openLog(); err != nil {
			return err
		}
		for _, e := range entries {
			err := at.log.Append(audit.Entry{Time: f.Now(), Action: e.Action, Outcome: e.Outcome, Actor: e.Actor, Digest: e.Digest, Unauthenticated: true})
			if err != nil {
				return err
			}
		}
		return writeFailed(at.db.Commit())
	})
}

// Log is the audit log of an open file. It is good only inside the function
// that it was given to.
type Log struct {
	*audit.Reader
	Head audit.Checkpoint
	// Signed is Head as a C2SP checkpoint.
	Signed []byte

	at      *visit
	chain   []*keyring.Link
	names   map[audit.Actor]string
	records map[RecordID]Description
}

func (at *visit) readLog(chain []*keyring.Link) (*Log, error) {
	if err := at.openHead(); err != nil {
		return nil, err
	}
	return &Log{Reader: audit.NewReader(store.LogRows{DB: at.db}), Head: at.head, Signed: bytes.Clone(at.signed),
		at: at, chain: chain, records: map[RecordID]Description{}}, nil
}

// ReadLog runs do on the log. It needs no key and logs nothing. Only the
// keyring and the head's signature are checked, so a broken log can be looked at.
func (f File) ReadLog(ctx context.Context, do func(*Log) error) error {
	return f.inspect(ctx, store.ReadOnly, func(at *visit, chain []*keyring.Link) error {
		log, err := at.readLog(chain)
		if err != nil {
			return err
		}
		return do(log)
	})
}

// ReadLog gives the log as the transaction began, with the names that only a key opens.
func (tx *Tx) ReadLog() (*Log, error) {
	chain, err := keyring.Chain(tx.at.db, tx.at.link)
	if err != nil {
		return nil, err
	}
	tx.logRead(audit.List, Heading{Kind: "log"})
	return tx.at.readLog(chain)
}

// ReadLog is File.ReadLog with the names that only a key opens. It is logged,
// and so fails if the log's end is broken.
func (v *Vault) ReadLog(ctx context.Context, do func(*Log) error) error {
	return v.View(ctx, func(tx *Tx) error {
		log, err := tx.ReadLog()
		if err != nil {
			return err
		}
		return do(log)
	})
}

// KeyAt gives the key that signs the checkpoint of a size. It changes when a key leaves the vault.
func (l *Log) KeyAt(size int64) audit.Key {
	link := l.chain[0]
	for _, next := range l.chain {
		if next.LogSize < size {
			link = next
		}
	}
	return link.AuditKey()
}

// CheckEnd checks the log's end against the head, and that the log is not older
// than what this machine has seen. It reads a logarithmic number of rows.
func (l *Log) CheckEnd() error {
	log, err := audit.Open(store.LogRows{DB: l.at.db}, l.Head)
	if err != nil {
		return err
	}
	return l.at.checkLogPin(log.Reader)
}

// Verify checks every entry, the tree, the kept checkpoints, the head and the
// receipts, and that the log is not older than what this machine has seen.
func (l *Log) Verify(ctx context.Context) error {
	_, err := l.VerifyReceipts(ctx)
	return err
}

// VerifyReceipts is Verify, and gives the receipts of the log's anchors, oldest
// first. Each is the one that was logged, and is of this log; whether its place
// still vouches for it is for an anchor.Checker to say.
func (l *Log) VerifyReceipts(ctx context.Context) ([]anchor.Receipt, error) {
	anchors, err := l.verifyEntries(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := l.successions(); err != nil {
		return nil, err
	}
	if err := l.at.checkLogPin(l.Reader); err != nil {
		return nil, err
	}
	return l.receipts(anchors)
}

// verifyEntries hashes the entries on one core, while another checks the
// signatures of the checkpoints that they are compared with.
func (l *Log) verifyEntries(ctx context.Context) ([]audit.Entry, error) {
	var signed [][]byte
	var claimed []audit.Checkpoint
	for size := int64(checkpointEvery); size <= min(l.Head.Size, l.Size()); size += checkpointEvery {
		stored := bytes.Clone(l.at.db.Get(store.Checkpoints, store.NumberKey(store.CheckpointRow, size)))
		_, c, _ := audit.ParseCheckpoint(stored)
		signed, claimed = append(signed, stored), append(claimed, audit.Checkpoint{Size: size, Hash: c.Hash})
	}
	firstBad := make(chan int, 1)
	go func() {
		for i, want := range claimed {
			if found, err := l.KeyAt(want.Size).Open(signed[i]); err != nil || found != want {
				firstBad <- i
				return
			}
		}
		firstBad <- -1
	}()
	anchors, err := l.Reader.Verify(ctx, slices.Concat(claimed, []audit.Checkpoint{l.Head}))
	bad := <-firstBad
	if bad < 0 {
		return anchors, err
	}
	// The bad checkpoint may have put the blame on sound entries. One that is broken without it says more.
	_, err = l.Reader.Verify(ctx, slices.Concat(claimed[:bad], []audit.Checkpoint{l.Head}))
	return nil, cmp.Or(err, store.Damaged("the checkpoint kept for the first %d log entries is missing or not signed by the log's key", claimed[bad].Size))
}

// Description puts names to an entry. What is not known is empty.
type Description struct {
	Actor string
	// Kind and Name are the record's, as it is called now. A purged record has none.
	Kind Kind
	Name string
	Note string
}

// Describe names an entry's actor and, if the log came from a transaction, its record and note.
func (l *Log) Describe(e audit.Entry) Description {
	if l.at.keys == nil {
		return Description{Actor: l.actorNames()[e.Actor]}
	}
	d := l.describeRecord(RecordID(e.Record))
	d.Actor = l.actorNames()[e.Actor]
	if e.Note == [32]byte{} {
		return d
	}
	row := l.at.db.Get(store.Notes, store.NumberKey(store.NoteRow, e.Index))
	note, err := l.at.seals().Record(uint64(e.Index)).Open(nil, 0, crypto.Note, e.Note, row)
	if err != nil {
		d.Note = CorruptedName
		return d
	}
	r := wire.NewReader(note[min(16, len(note)):])
	if actor := r.String(); actor != "" {
		d.Actor = actor
	}
	d.Note = r.String()
	return d
}

// Unlocked reports whether Describe can name records and open notes.
func (l *Log) Unlocked() bool { return l.at.keys != nil }

func (l *Log) describeRecord(id RecordID) Description {
	d, known := l.records[id]
	if !known && id != 0 {
		h, _ := l.at.lastHeading(id)
		d = Description{Kind: h.Kind, Name: h.Name}
		l.records[id] = d
	}
	return d
}

// actorNames has every key and council member that the keyring ever listed.
func (l *Log) actorNames() map[audit.Actor]string {
	if l.names == nil {
		l.names = map[audit.Actor]string{}
		for _, link := range l.chain {
			if council, _ := link.ParseCouncil(); council != nil {
				for _, card := range council.Cards() {
					l.names[ActorOf(card.Public.ID())] = card.Name
				}
			}
			for _, slot := range link.Slots {
				l.names[ActorOf(slot.Public.ID())] = slot.Name
			}
		}
	}
	return l.names
}
