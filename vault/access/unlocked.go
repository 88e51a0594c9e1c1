package access

import (
	"context"
	"sync"

	"coffer/vault"
	"coffer/vault/guard"
)

// unlocked is an open vault and what is tied to it.
type unlocked struct {
	vault *vault.Vault
	gate  *guard.Gate
}

// keyHolder lends the open vault to calls. If it can unlock again, it wipes the
// vault's keys while the one grant that it serves is shut out.
type keyHolder struct {
	mu     sync.Mutex
	reopen func(context.Context) (*vault.Vault, error) // nil: never evict
	open   *unlocked
	users  int
	evict  bool
}

func unlock(v *vault.Vault) *unlocked { return &unlocked{v, guard.NewGate(v)} }

func (k *keyHolder) evicts() bool { return k.reopen != nil }

func (k *keyHolder) evicted() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.open == nil
}

// hold gives the vault for one call. After an eviction it unlocks for that
// call, since only the vault can say whether the grant has been resumed.
func (k *keyHolder) hold(ctx context.Context) (_ *unlocked, release func(shutOut bool), _ error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.open == nil {
		v, err := k.reopen(ctx)
		if err != nil {
			return nil, nil, &denial{said: "the grant was stopped, and the server cannot unlock the vault again; restart it once the grant works"}
		}
		k.open = unlock(v)
	}
	k.users++
	return k.open, k.release, nil
}

func (k *keyHolder) release(shutOut bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.evict = k.evict || shutOut && k.evicts()
	if k.users--; k.users == 0 && k.evict {
		k.open.vault.Lock()
		k.open, k.evict = nil, false
	}
}

// lock wipes the keys at the end of a session, whichever unlock they came from.
func (k *keyHolder) lock() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.open != nil && k.evicts() {
		k.open.vault.Lock()
	}
}
