package keyring

import (
	"bytes"
	"crypto/hmac"
	"encoding/binary"
	"fmt"
	"slices"

	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/wire"
	"coffer/vault/internal/store"
)

// The first bytes of the keyring's keys.
const (
	EndorsementRow = 'e'
	LinkRow        = 'k'
	WrapRow        = 'w'
)

func broken(index uint32, reason string) error {
	return store.Damaged("link %d of its keyring is bad: %s", index, reason)
}

func linkKey(index uint32) []byte { return binary.BigEndian.AppendUint32([]byte{LinkRow}, index) }

// PrincipalKey is the key of a principal's wrap or endorsement.
func PrincipalKey(row byte, id [32]byte) []byte { return append([]byte{row}, id[:]...) }

// put writes a row twice, so that one bad page cannot cost every record.
func put(db *store.DB, key, value []byte) {
	db.Put(store.Keyring, key, value)
	db.Put(store.KeyringCopy, key, value)
}

func read(db *store.DB, index uint32) (*Link, error) {
	link, err := Parse(db.Get(store.Keyring, linkKey(index)))
	if err != nil || link.Index != index {
		return nil, broken(index, "it is missing or unreadable")
	}
	return link, nil
}

// Head reads the last link, and checks no signature. If that link is known,
// which may be nil, it is not parsed again.
func Head(db *store.DB, known *Link) (*Link, error) {
	key, stored := db.Before(store.Keyring, []byte{LinkRow + 1})
	if len(key) != 5 || key[0] != LinkRow {
		return nil, store.Damaged("its keyring is missing")
	}
	if known != nil && bytes.Equal(key, linkKey(known.Index)) && bytes.Equal(stored, known.Marshal()) {
		return known, nil
	}
	return read(db, binary.BigEndian.Uint32(key[1:]))
}

// Since gives the links from an index to head, and checks that each after the
// first is authorised by the one before. They are then as good as the first.
func Since(db *store.DB, head *Link, index uint32) ([]*Link, error) {
	chain := []*Link{head}
	for at := head; at.Index > index; {
		prev, err := read(db, at.Index-1)
		if err == nil {
			err = at.Authorised(prev)
		}
		if err != nil {
			return nil, err
		}
		chain, at = append(chain, prev), prev
	}
	slices.Reverse(chain)
	return chain, nil
}

// Chain gives every link, checked from the first, whose hash is the vault's id.
func Chain(db *store.DB, head *Link) ([]*Link, error) {
	chain, err := Since(db, head, 0)
	if err != nil {
		return nil, err
	}
	return chain, chain[0].Authorised(nil)
}

// Endorsement is a principal's own mark on a link that it has checked, and so
// on the vault's id. Anyone can build a vault around a copied slot, but not
// one with this mark; and the links up to it need no checking again.
type Endorsement []byte

// EndorsementOf reads a principal's endorsement, or nil.
func EndorsementOf(db *store.DB, id [32]byte) Endorsement {
	return bytes.Clone(db.Get(store.Keyring, PrincipalKey(EndorsementRow, id)))
}

func endorsement(p *crypto.Principal, l *Link) Endorsement {
	var w wire.Writer
	w.U32(l.Index)
	w.Fixed(p.Endorse(slices.Concat([]byte("coffer endorsement v1"), l.Vault[:], l.Hash[:])))
	return Endorsement(w)
}

// Endorse stores the mark of the principal with that id on l.
func Endorse(db *store.DB, p *crypto.Principal, id [32]byte, l *Link) {
	put(db, PrincipalKey(EndorsementRow, id), endorsement(p, l))
}

// Index is the link that the endorsement claims to be on.
func (e Endorsement) Index() uint32 { return wire.NewReader(e).U32() }

// On reports whether p made the endorsement on l.
func (e Endorsement) On(p *crypto.Principal, l *Link) bool { return hmac.Equal(e, endorsement(p, l)) }

// CheckCopyable checks the rows that CopyChain takes. It writes both copies
// from the first, so damage there would cost the only good bytes.
func CheckCopyable(db *store.DB, head, next *Link, own [32]byte) error {
	if _, err := Chain(db, head); err != nil {
		return err
	}
	for _, slot := range next.Slots {
		id := slot.Public.ID()
		var second []byte
		_ = store.Guard(func() error { // a second copy that cannot be read has nothing to lose
			second = db.Get(store.KeyringCopy, PrincipalKey(EndorsementRow, id))
			return nil
		})
		// Only its own principal can tell which of two endorsements is good.
		if id != own && second != nil && !bytes.Equal(second, EndorsementOf(db, id)) {
			return fail.New(fail.ErrDamaged, "the vault is damaged: its two copies of the endorsement of the key %q differ", slot.Name).
				Hint(`nothing was changed; remove that key with "coffer key rm" and add it again, or restore a backup`)
		}
	}
	return nil
}

// CopyChain writes the links of one file into another, with the endorsements
// of the principals that stay in next. It leaves the wraps behind.
func CopyChain(from, to *store.DB, next *Link) {
	for key, value := range from.Rows(store.Keyring, nil) {
		keep := key[0] == LinkRow
		if key[0] == EndorsementRow && len(key) == 33 {
			_, keep = next.Slot([32]byte(key[1:]))
		}
		if keep {
			put(to, bytes.Clone(key), bytes.Clone(value))
		}
	}
}

// CheckRows checks what no unlock reads: the other principals' wraps, and the second copy.
func CheckRows(db *store.DB, head *Link) error {
	recipients, err := head.recipients()
	if err != nil {
		return err
	}
	wanted := map[string]bool{}
	for _, r := range recipients {
		if _, err := r.stored(db); err != nil {
			return err
		}
		wanted[string(PrincipalKey(WrapRow, r.public.ID()))] = true
		wanted[string(PrincipalKey(EndorsementRow, r.public.ID()))] = true
	}
	second := db.Cursor(store.KeyringCopy)
	copyKey, copyValue := second.Seek(nil)
	for key, value := range db.Rows(store.Keyring, nil) {
		if key[0] != LinkRow && !wanted[string(key)] {
			return store.Damaged("its keyring has a row for a key that no link lists (%.9x); it was added by hand", key)
		}
		if !bytes.Equal(key, copyKey) || !bytes.Equal(value, copyValue) {
			return store.Damaged("the two copies of its keyring differ at %s", describeRow(key))
		}
		copyKey, copyValue = second.Next()
	}
	if copyKey != nil {
		return store.Damaged("the two copies of its keyring differ at %s", describeRow(copyKey))
	}
	return nil
}

func describeRow(key []byte) string {
	if len(key) == 5 && key[0] == LinkRow {
		return fmt.Sprintf("link %d", binary.BigEndian.Uint32(key[1:]))
	}
	return fmt.Sprintf("row %.9x", key)
}
