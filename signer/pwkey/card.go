package pwkey

import (
	"context"

	"golang.org/x/crypto/ssh"

	"coffer/signer/piv"
)

// FromCard offers the RSA and Ed25519 keys of a PIV card. They seal and open
// the same strings as they would through ssh-agent.
func FromCard(card *piv.Signer) Source {
	return Source{func(ctx context.Context) ([]held, error) {
		keys, err := card.SSHKeys(ctx)
		found := make([]held, len(keys))
		for i, key := range keys {
			found[i] = held{public: key.Public, names: []string{ssh.FingerprintSHA256(key.Public)}}
			found[i].sign = func(ctx context.Context, format string, message []byte) ([]byte, error) {
				return card.Sign(ctx, key, format, message)
			}
		}
		return found, err
	}}
}
