package vault

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"

	"coffer/audit"
	"coffer/crypto"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// Vault is an unlocked vault. It is safe for concurrent use, and follows the
// rotations of other processes.
type Vault struct {
	*holder
	as *Actor
}

// holder is the keys, and all that the views of one Vault share.
type holder struct {
	file File

	mu       sync.Mutex // guards the fields up to turn
	identity signer.Identity
	id       [32]byte // the principal's
	waiting  []*reading
	seen     map[seenRead]bool // nil unless reads are logged once

	turn      chan struct{} // whoever fills it may use the fields below
	principal *crypto.Principal
	link      *keyring.Link // checked, and nil until then
	keys      *keyring.Keys
	head      audit.Checkpoint
	signed    []byte     // the head as last checked or written
	log       *audit.Log // as the last operation left it, for its hashes
	announced bool       // the unlock is in the log
	confirmed ID         // by the holder of a card
}

func (f File) newVault(identity signer.Identity, principal *crypto.Principal) *Vault {
	return &Vault{holder: &holder{
		file: f, identity: identity, id: identity.Public.ID(), principal: principal, turn: make(chan struct{}, 1),
	}}
}

// File is where the vault is.
func (v *Vault) File() File { return v.file }

// Identity is the key that unlocked it.
func (v *Vault) Identity() signer.Identity {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.identity
}

// As gives a view of the same vault whose entries are logged under another
// actor, such as a grant. Locking one view locks them all.
func (v *Vault) As(actor Actor) *Vault { return &Vault{v.holder, &actor} }

func (v *Vault) actor() Actor {
	if v.as != nil {
		return *v.as
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	return Actor{ID: ActorOf(v.id)}
}

// LogReadsOnce makes the vault log a read of each revision, and a listing of
// each kind, only the first time in this unlock. It suits a screen that redraws.
func (v *Vault) LogReadsOnce() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.seen == nil {
		v.seen = map[seenRead]bool{}
	}
}

// Lock waits for the operation in progress and wipes the keys. It may be called twice.
func (v *Vault) Lock() {
	v.turn <- struct{}{}
	defer func() { <-v.turn }()
	v.wipe()
}

func (h *holder) wipe() {
	h.principal.Destroy()
	h.keys.Destroy()
	h.principal, h.keys = nil, nil
}

// exclusive waits for the vault's turn and runs do on the checked file.
func (v *Vault) exclusive(ctx context.Context, do func(*visit) error) error {
	return v.inTurn(ctx, func() error { return v.checked(ctx, do) })
}

func (v *Vault) inTurn(ctx context.Context, do func() error) error {
	select {
	case v.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-v.turn }()
	return do()
}

func (v *Vault) checked(ctx context.Context, do func(*visit) error) error {
	return v.keyed(ctx, store.Writable, func(at *visit) error {
		if err := v.begin(at); err != nil {
			return err
		}
		return do(at)
	})
}

// keyed runs do with the keys of the keyring's head. The caller has the turn.
func (v *Vault) keyed(ctx context.Context, mode store.Mode, do func(*visit) error) error {
	if v.principal == nil {
		return errLocked()
	}
	return v.file.visit(ctx, mode, v.link, func(at *visit) error {
		if v.link != nil && at.link.Hash == v.link.Hash {
			at.head, at.signed, at.lastLog = v.head, v.signed, v.log
		} else if err := v.follow(at); err != nil {
			return err
		}
		at.keys = v.keys
		err := do(at)
		if at.link.Hash == v.link.Hash {
			v.head, v.signed, v.log = at.head, at.signed, at.log
		}
		return err
	})
}

// begin checks the log and the index, and has the unlock logged with the first commit.
func (v *Vault) begin(at *visit) error {
	if err := at.openLog(); err != nil {
		return err
	}
	if !v.announced {
		at.note(Actor{ID: ActorOf(v.id)}, Event{Action: audit.Unlock})
	}
	return nil
}

// commit commits, and only then counts the unlock and the reads as logged.
func (v *Vault) commit(at *visit, txs ...*Tx) error {
	if err := at.commit(); err != nil {
		return err
	}
	v.announced = true
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, tx := range txs {
		for _, read := range tx.reads {
			v.seen[read] = true
		}
	}
	return nil
}

// Update runs do and commits its changes with their entries, all or nothing.
// do must not call the vault's own methods, nor let what it reads out before
// Update has returned.
func (v *Vault) Update(ctx context.Context, do func(*Tx) error) error {
	return v.exclusive(ctx, func(at *visit) error {
		tx := v.newTx(ctx, at, true)
		failed := do(tx)
		if failed != nil {
			if err := at.rollback(); err != nil {
				return err
			}
		}
		if err := v.commit(at, tx); err != nil {
			return err
		}
		return failed
	})
}

// reading is a call of View that waits for its turn.
type reading struct {
	run  func(*visit) (*Tx, error)
	err  error
	done chan struct{}
}

// View is Update for work that changes no record. Its entries are logged even
// if do fails. Calls that wait at the same time share one commit.
func (v *Vault) View(ctx context.Context, do func(*Tx) error) error {
	r := &reading{done: make(chan struct{}), run: func(at *visit) (*Tx, error) {
		tx := v.newTx(ctx, at, false)
		return tx, store.Guard(func() error { return do(tx) })
	}}
	v.mu.Lock()
	v.waiting = append(v.waiting, r)
	v.mu.Unlock()

	var err error
	select {
	case <-r.done:
		return r.err
	case v.turn <- struct{}{}:
		select {
		case <-r.done:
		default:
			err = v.serveWaiting(ctx)
		}
		<-v.turn
	case <-ctx.Done():
		err = ctx.Err()
	}
	if v.withdraw(r) {
		return err
	}
	<-r.done
	return r.err
}

func (v *Vault) withdraw(r *reading) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	i := slices.Index(v.waiting, r)
	if i >= 0 {
		v.waiting = slices.Delete(v.waiting, i, i+1)
	}
	return i >= 0
}

func (v *Vault) serveWaiting(ctx context.Context) error {
	var batch []*reading
	err := v.checked(ctx, func(at *visit) error {
		v.mu.Lock()
		batch, v.waiting = v.waiting, nil
		v.mu.Unlock()
		txs := make([]*Tx, len(batch))
		for i, r := range batch {
			txs[i], r.err = r.run(at)
		}
		return v.commit(at, txs...)
	})
	for _, r := range batch {
		if err != nil {
			r.err = err
		}
		close(r.done)
	}
	return err
}

// viewLogged is View for long work whose one entry is known beforehand, and
// so can be synced while do runs. It returns when both have ended.
func (v *Vault) viewLogged(ctx context.Context, event Event, do func(*Tx) error) error {
	return v.exclusive(ctx, func(at *visit) (err error) {
		reader, release := at.db.Reader()
		defer release()
		v.newTx(ctx, at, false).Log(event)
		beside := &visit{file: at.file, db: reader, link: at.link, keys: at.keys, tree: at.tree.In(reader)}
		committed := meanwhile(func() (struct{}, error) { return struct{}{}, v.commit(at) })
		runtime.Gosched() // the commit has the longer wait ahead, so it starts first
		tx := v.newTx(ctx, beside, false)
		tx.covered = true
		err = store.Guard(func() error { return do(tx) })
		release() // a commit that grows the file waits for this
		_, commitErr := committed()
		return cmp.Or(commitErr, err)
	})
}

// Version changes whenever a record or a key does, and not when only the log
// grows. Asking is cheap and is not logged.
func (v *Vault) Version(ctx context.Context) (version [32]byte, err error) {
	err = v.View(ctx, func(tx *Tx) error {
		version = tx.Version()
		return nil
	})
	return version, err
}

// result runs a transaction that gives a value, and gives none unless it was committed.
func result[T any](ctx context.Context, run func(context.Context, func(*Tx) error) error, do func(*Tx) (T, error)) (T, error) {
	var value, none T
	err := run(ctx, func(tx *Tx) (err error) {
		value, err = do(tx)
		return err
	})
	if err != nil {
		return none, err
	}
	return value, nil
}

var errReadOnly = errors.New("vault: records cannot be changed in a View, an Export or a Scan")
