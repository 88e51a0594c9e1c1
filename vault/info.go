package vault

import (
	"context"
	"slices"
	"time"

	"coffer/audit"
	"coffer/recovery"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// Info is all that a vault shows without a key.
type Info struct {
	ID         ID
	Format     int
	Epoch      uint32
	EpochSince time.Time
	Keys       []Key
	Council    *recovery.Council // nil if there is none
	Chain      []Handover        // oldest first
	// Records counts the records of each kind, apart from those in the trash.
	Records    map[Kind]int
	Entries    int64
	LastUnlock time.Time // the time of the last signed entry
	// FailedUnlocks counts those since LastUnlock.
	FailedUnlocks int
}

// Key is a key that opens the vault.
type Key struct {
	signer.Identity
	Added time.Time
	// Confirmed is false for a key from a card that has never opened the vault.
	Confirmed bool
}

// Handover is one link of the keyring.
type Handover struct {
	Time           time.Time
	Reason         audit.Action
	By             string // the name of the key that signed it
	Epoch          uint32
	Added, Removed []string
}

// DataKeyDue is when the data key should be rotated: at 30 days.
func (i Info) DataKeyDue() time.Time { return i.EpochSince.AddDate(0, 0, 30) }

// Due is when the key's principal should be rotated: at a year.
func (k Key) Due() time.Time { return k.Added.AddDate(1, 0, 0) }

// inspect runs do on a file whose whole keyring is checked. With no key at
// hand, it is the state file that says this is the right vault.
func (f File) inspect(ctx context.Context, mode store.Mode, do func(*visit, []*keyring.Link) error) error {
	return f.visit(ctx, mode, nil, func(at *visit) error {
		chain, err := keyring.Chain(at.db, at.link)
		if err != nil {
			return err
		}
		return do(at, chain)
	})
}

// Inspect checks the keyring and the end of the log, and describes the vault.
func (f File) Inspect(ctx context.Context) (info Info, err error) {
	err = f.inspect(ctx, store.ReadOnly, func(at *visit, chain []*keyring.Link) error {
		if err := at.openLog(); err != nil {
			return err
		}
		link := at.link
		info = Info{ID: link.Vault, Format: store.Format, Epoch: link.Epoch, EpochSince: link.EpochSince,
			Chain: handovers(chain), Records: map[Kind]int{}, Entries: at.log.Size()}
		for _, slot := range link.Slots {
			info.Keys = append(info.Keys, Key{slot.Identity, slot.Added, keyring.EndorsementOf(at.db, slot.Public.ID()) != nil})
		}
		for _, kind := range at.tree.Kinds() {
			info.Records[Kind(kind.Name)] = kind.Live
		}
		for entry, err := range at.log.Entries(at.head.Size - 1) {
			if err != nil {
				return err
			}
			if entry.Index < at.head.Size {
				info.LastUnlock = entry.Time
			} else if entry.Action == audit.Unlock {
				info.FailedUnlocks++
			}
		}
		info.Council, err = link.ParseCouncil()
		return err
	})
	return info, err
}

func handovers(chain []*keyring.Link) []Handover {
	var all []Handover
	before := &keyring.Link{}
	for _, link := range chain {
		by, ok := before.Slot(link.Signer)
		if !ok {
			by, _ = link.Slot(link.Signer)
		}
		all = append(all, Handover{link.Time, link.Reason, by.Name, link.Epoch, namesOnlyIn(link, before), namesOnlyIn(before, link)})
		before = link
	}
	return all
}

func namesOnlyIn(link, other *keyring.Link) (names []string) {
	for _, slot := range link.Slots {
		if !slices.ContainsFunc(other.Slots, func(s keyring.Slot) bool { return s.Public == slot.Public }) {
			names = append(names, slot.Name)
		}
	}
	return names
}
