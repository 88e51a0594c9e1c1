package keyring

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"fmt"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/secret"
	"coffer/vault/internal/store"
)

const wrapContext = "coffer keys v1"

// Keys is what a wrap holds: the data key and the seed of the log's key.
type Keys struct {
	// Data is nil until the keys belong to a link.
	Data *crypto.DataKey
	raw  *secret.Buffer
}

// Renew makes the keys that follow k, which may be nil: each is kept or random.
func (k *Keys) Renew(dataKey, logKey bool) *Keys {
	next := &Keys{raw: secret.New(64)}
	rand.Read(next.raw.Bytes())
	if !dataKey {
		copy(next.RawDataKey(), k.RawDataKey())
	}
	if !logKey {
		copy(next.LogSeed(), k.LogSeed())
	}
	return next
}

// RawDataKey lends the data key's bytes.
func (k *Keys) RawDataKey() []byte { return k.raw.Bytes()[:32] }

// LogSeed lends the private half of the log's key.
func (k *Keys) LogSeed() []byte { return k.raw.Bytes()[32:] }

// Destroy wipes the keys. It may be called twice, and on nil.
func (k *Keys) Destroy() {
	if k != nil {
		k.Data.Destroy()
		k.raw.Destroy()
	}
}

// WrapOf reads a principal's wrap, or nil.
func WrapOf(db *store.DB, id [32]byte) []byte {
	return bytes.Clone(db.Get(store.Keyring, PrincipalKey(WrapRow, id)))
}

// Unwrap opens a wrap and checks that it holds the keys that l commits to.
func (l *Link) Unwrap(p *crypto.Principal, wrap []byte) (*Keys, error) {
	raw, err := p.Unwrap(wrapContext, wrap)
	k := &Keys{raw: secret.From(raw)}
	if err != nil || len(raw) != 64 || crypto.Commit(k.RawDataKey()) != l.Commitment || audit.PublicKey(k.LogSeed()) != l.LogKey {
		k.Destroy()
		return nil, broken(l.Index, "this key's wrap does not hold the keys that the link names")
	}
	k.Data = crypto.NewDataKey(k.RawDataKey(), l.Vault, l.Epoch)
	return k, nil
}

// recipient is a slot or the council, with the place of its wrap's hash in a link.
type recipient struct {
	name   string
	public crypto.PublicKey
	hash   *[32]byte
}

func (l *Link) recipients() ([]recipient, error) {
	var all []recipient
	for i, slot := range l.Slots {
		all = append(all, recipient{fmt.Sprintf("the key %q", slot.Name), slot.Public, &l.Slots[i].Wrap})
	}
	council, err := l.ParseCouncil()
	if council != nil {
		all = append(all, recipient{"the council", council.RecoveryKey(), &l.RecoveryWrap})
	}
	return all, err
}

func (r recipient) stored(db *store.DB) ([]byte, error) {
	wrap := WrapOf(db, r.public.ID())
	if sha256.Sum256(wrap) != *r.hash {
		return nil, store.Damaged("the wrap for %s is missing or changed", r.name)
	}
	return wrap, nil
}

// Append seals l and stores it.
func (l *Link) Append(db *store.DB, k *Keys, by *crypto.Principal) error {
	rows, err := l.Seal(k, by)
	rows.Store(db)
	return err
}

// Rows is a sealed link and its wraps, as they are stored.
type Rows []row

type row struct{ key, value []byte }

// Store writes the rows.
func (rows Rows) Store(db *store.DB) {
	for _, r := range rows {
		put(db, r.key, r.value)
	}
}

// Seal commits l to k, wraps k to its slots and council, and signs it. It gives no rows with an error.
func (l *Link) Seal(k *Keys, by *crypto.Principal) (rows Rows, err error) {
	l.Commitment, l.LogKey = crypto.Commit(k.RawDataKey()), audit.PublicKey(k.LogSeed())
	recipients, err := l.recipients()
	if err != nil {
		return nil, err
	}
	for _, r := range recipients {
		wrap, err := r.public.Wrap(wrapContext, k.raw.Bytes())
		if err != nil {
			return nil, fmt.Errorf("wrapping to %s: %w", r.name, err)
		}
		*r.hash = sha256.Sum256(wrap)
		rows = append(rows, row{PrincipalKey(WrapRow, r.public.ID()), wrap})
	}
	if err := l.sign(by); err != nil {
		return nil, err
	}
	k.Data = crypto.NewDataKey(k.RawDataKey(), l.Vault, l.Epoch)
	return append(rows, row{linkKey(l.Index), l.Marshal()}), nil
}
