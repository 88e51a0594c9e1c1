// Package keyring is the signed chain that says who may open a vault. Each
// link lists the principals and the council, and commits to the data key and
// the log's key. The wraps of those keys stand beside the chain, so that a
// rotation can drop them and leave the links.
package keyring

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/wire"
	"coffer/recovery"
	"coffer/signer"
)

const linkContext = "coffer link v1"

// Slot is a principal that may open the vault.
type Slot struct {
	signer.Identity
	Added time.Time
	Wrap  [32]byte // the hash of its wrap
}

// Link is one state of the keyring.
type Link struct {
	Index      uint32
	Prev       [32]byte
	Vault      [32]byte // the hash of link 0; stored as zero there
	Time       time.Time
	Reason     audit.Action
	Signer     [32]byte // the id of the principal that signed
	LogSize    int64    // checkpoints larger than this are signed with LogKey
	LogKey     [32]byte
	Epoch      uint32
	EpochSince time.Time
	Commitment [32]byte // to the data key
	Slots      []Slot
	// Council is encoded, since an unlock has no need to read it. It is nil if there is none.
	Council      []byte
	RecoveryWrap [32]byte
	Delegations  []byte // from the council to Signer, in a recovery

	Hash      [32]byte
	signature []byte
}

func (l *Link) body() []byte {
	var w wire.Writer
	w.U32(l.Index)
	w.Fixed(l.Prev[:])
	if l.Index == 0 {
		w.Fixed(make([]byte, 32))
	} else {
		w.Fixed(l.Vault[:])
	}
	w.Time(l.Time)
	w.String(string(l.Reason))
	w.Fixed(l.Signer[:])
	w.U64(uint64(l.LogSize))
	w.Fixed(l.LogKey[:])
	w.U32(l.Epoch)
	w.Time(l.EpochSince)
	w.Fixed(l.Commitment[:])
	w.U32(uint32(len(l.Slots)))
	for _, slot := range l.Slots {
		w.Bytes(slot.Marshal())
		w.Time(slot.Added)
		w.Fixed(slot.Wrap[:])
	}
	w.Bytes(l.Council)
	w.Fixed(l.RecoveryWrap[:])
	w.Bytes(l.Delegations)
	return w
}

// Marshal gives the link as it is stored: its body and its signature.
func (l *Link) Marshal() []byte {
	var w wire.Writer
	w.Bytes(l.body())
	w.Bytes(l.signature)
	return w
}

// Parse reads a stored link, and checks no signature.
func Parse(stored []byte) (*Link, error) {
	outer := wire.NewReader(slices.Clone(stored))
	body := outer.Bytes()
	r := wire.NewReader(body)
	l := &Link{Hash: sha256.Sum256(body), signature: outer.Bytes(), Index: r.U32()}
	r.Fixed(l.Prev[:])
	r.Fixed(l.Vault[:])
	l.Time, l.Reason = r.Time(), audit.Action(r.String())
	r.Fixed(l.Signer[:])
	l.LogSize = int64(r.U64())
	r.Fixed(l.LogKey[:])
	l.Epoch, l.EpochSince = r.U32(), r.Time()
	r.Fixed(l.Commitment[:])
	for range r.Count(3000) {
		identity, err := signer.ParseIdentity(r.Bytes())
		if err != nil {
			return nil, err
		}
		slot := Slot{Identity: identity, Added: r.Time()}
		r.Fixed(slot.Wrap[:])
		l.Slots = append(l.Slots, slot)
	}
	l.Council = r.Bytes()
	r.Fixed(l.RecoveryWrap[:])
	l.Delegations = r.Bytes()
	if outer.Done() != nil || len(l.Slots) == 0 || l.Index == 0 && l.Vault != [32]byte{} {
		r.Fail()
	}
	if l.Index == 0 {
		l.Vault = l.Hash
	}
	return l, r.Done()
}

// Next starts the link after l, with the same keys, slots and council.
func (l *Link) Next(reason audit.Action, now time.Time) *Link {
	next := *l
	next.Index, next.Prev, next.Time, next.Reason = l.Index+1, l.Hash, now, reason
	next.Slots, next.Delegations = slices.Clone(l.Slots), nil
	return &next
}

func (l *Link) sign(by *crypto.Principal) (err error) {
	l.Signer = by.Public().ID()
	if l.Hash = sha256.Sum256(l.body()); l.Index == 0 {
		l.Vault = l.Hash
	}
	l.signature, err = by.Sign(linkContext, l.Hash[:])
	return err
}

// Slot finds a principal by its id.
func (l *Link) Slot(id [32]byte) (Slot, bool) {
	for _, slot := range l.Slots {
		if slot.Public.ID() == id {
			return slot, true
		}
	}
	return Slot{}, false
}

// ParseCouncil gives the council, or nil if there is none.
func (l *Link) ParseCouncil() (*recovery.Council, error) {
	if l.Council == nil {
		return nil, nil
	}
	council, err := recovery.ParseCouncil(l.Council)
	if err != nil {
		return nil, broken(l.Index, "its council is unreadable")
	}
	return council, nil
}

// AuditKey is the key of the checkpoints signed under this link.
func (l *Link) AuditKey() audit.Key {
	return audit.Key{Origin: "coffer/" + hex.EncodeToString(l.Vault[:]), Public: l.LogKey}
}

// Authorised checks that l follows prev, and was signed by one of prev's
// principals or by one to whom prev's council delegated. Link 0 follows nil
// and signs itself.
func (l *Link) Authorised(prev *Link) error {
	authority := prev
	switch {
	case prev == nil && l.Index == 0:
		authority = l
	case prev == nil || l.Index != prev.Index+1 || l.Prev != prev.Hash || l.Vault != prev.Vault:
		return broken(l.Index, "it does not follow the link before it")
	case l.Delegations != nil:
		authority = l
	}
	by, ok := authority.Slot(l.Signer)
	if !ok || !by.Public.Verify(linkContext, l.Hash[:], l.signature) {
		return broken(l.Index, "it is not signed by a key of this vault; a slot may have been added by hand")
	}
	if prev == nil || l.Delegations == nil {
		return nil
	}
	council, err := prev.ParseCouncil()
	if err != nil {
		return err
	}
	if council == nil || council.CheckDelegations(l.Vault, by.Public, l.Delegations) != nil {
		return broken(l.Index, "the council did not delegate to the key that signed it")
	}
	return nil
}
