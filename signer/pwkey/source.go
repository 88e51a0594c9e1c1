package pwkey

import (
	"bytes"
	"context"
	"errors"

	"golang.org/x/crypto/ssh"

	"coffer/signer/sshagent"
)

// Source is a place that holds keys.
type Source struct {
	list func(context.Context) ([]held, error)
}

type held struct {
	public   ssh.PublicKey
	names    []string // its fingerprint, then those of its certificates
	unusable string
	sign     func(ctx context.Context, format string, message []byte) ([]byte, error)
}

// FromAgent offers the keys of an ssh-agent.
func FromAgent(agent *sshagent.Agent) Source {
	return Source{func(ctx context.Context) ([]held, error) {
		keys, err := agent.Keys(ctx)
		if err != nil {
			return nil, err
		}
		if len(keys) == 0 {
			return nil, errors.New("ssh-agent lists no keys: it is empty or locked")
		}
		// The reference implementation hashes whatever the agent lists first.
		certificates, err := agent.Certificates(ctx)
		found := make([]held, len(keys))
		for i, key := range keys {
			found[i] = held{key.Public, []string{key.Fingerprint}, key.Unusable, func(ctx context.Context, format string, message []byte) ([]byte, error) {
				return agent.Sign(ctx, key, format, message)
			}}
			for _, certificate := range certificates {
				if bytes.Equal(certificate.Key.Marshal(), key.Public.Marshal()) {
					found[i].names = append(found[i].names, ssh.FingerprintSHA256(certificate))
				}
			}
		}
		return found, err
	}}
}
