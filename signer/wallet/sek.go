package wallet

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"

	"coffer/internal/fail"
)

// SEK derives one version of Bardo's shared encryption key for a chain, and
// names the account that it belongs to. It signs twice, since a key that the
// wallet cannot derive again would be no backup.
func (w *Wallet) SEK(ctx context.Context, version uint32, chainID uint64) (sek []byte, account string, err error) {
	owner, err := w.account(ctx)
	if err != nil {
		return nil, "", err
	}
	var signatures [2][]byte
	for i := range signatures {
		if signatures[i], err = w.sign(ctx, owner, fmt.Appendf(nil, "bardo-master-key-v%d:%d", version, chainID)); err != nil {
			return nil, "", err
		}
		defer clear(signatures[i])
	}
	if subtle.ConstantTimeCompare(signatures[0], signatures[1]) != 1 {
		return nil, "", fail.New(nil, "the wallet signed one message in two ways, so it could never derive the same key again").
			Hint("use a wallet whose signatures repeat (RFC 6979)")
	}
	seed, err := hkdf.Key(sha256.New, signatures[0], []byte("bardo-sek-v1"), "shared-encryption-key", 32)
	if err != nil {
		return nil, "", err
	}
	defer clear(seed)
	sek, err = hkdf.Key(sha256.New, seed, []byte("aes-key"), "crypt-v1", 32)
	return sek, owner.String(), err
}
