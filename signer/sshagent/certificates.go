package sshagent

import (
	"context"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// Certificates lists the agent's certificates, which Keys folds into their
// keys. Some formats name a key by the hash of its certificate.
func (a *Agent) Certificates(ctx context.Context) (certificates []*ssh.Certificate, err error) {
	err = a.talk(ctx, func(client agent.ExtendedAgent) error {
		listed, err := client.List()
		for _, entry := range listed {
			public, _ := ssh.ParsePublicKey(entry.Blob)
			if certificate, ok := public.(*ssh.Certificate); ok {
				certificates = append(certificates, certificate)
			}
		}
		return err
	})
	return certificates, err
}
