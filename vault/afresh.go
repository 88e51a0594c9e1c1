package vault

import (
	"context"

	"coffer/internal/fail"
	"coffer/signer"
)

// UnlockAfresh asks the signers again for the key that unlocked v. A vault that
// was resumed from a ticket can change its keys only after that.
func (v *Vault) UnlockAfresh(ctx context.Context, signers ...signer.Signer) error {
	again, err := v.file.Unlock(ctx, signers...)
	if err != nil {
		return err
	}
	defer again.Lock()
	return v.inTurn(ctx, func() error {
		switch {
		case v.principal == nil:
			return errLocked()
		case again.id != v.id:
			return fail.New(ErrUnlock, "that is the key %q, and the vault was unlocked with %q", again.Identity().Name, v.Identity().Name)
		}
		v.principal, again.principal = again.principal, v.principal
		return nil
	})
}
