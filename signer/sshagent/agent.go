// Package sshagent derives secrets from keys in ssh-agent. It never reads a
// private key file, and asks only the one key it needs to sign.
package sshagent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"coffer/internal/fail"
	"coffer/signer"
)

// Kind is the kind of a key held by ssh-agent.
const Kind = "ssh"

// Agent is a signer.Signer over one ssh-agent.
type Agent struct{ socket, fingerprint string }

// Default uses the agent of SSH_AUTH_SOCK, or on Windows OpenSSH's pipe.
func Default() *Agent { return New(os.Getenv("SSH_AUTH_SOCK"), "") }

// New uses the agent at socket. With a fingerprint, spelt as "ssh-add -l"
// spells it, it uses that key only; without, it enrols the first usable one.
func New(socket, fingerprint string) *Agent { return &Agent{socket, fingerprint} }

// Key is a key that the agent lists.
type Key struct {
	Fingerprint string
	Comment     string
	Public      ssh.PublicKey // for a certificate, the key inside it
	Unusable    string        // why it cannot unlock a vault; empty if it can

	listed ssh.PublicKey
}

// Keys lists the agent's keys in its order. A key and its certificate are one.
func (a *Agent) Keys(ctx context.Context) (keys []Key, err error) {
	err = a.talk(ctx, func(client agent.ExtendedAgent) error {
		keys, err = list(client)
		return err
	})
	return keys, err
}

func (a *Agent) talk(ctx context.Context, do func(agent.ExtendedAgent) error) error {
	conn, err := dial(ctx, a.socket)
	if err != nil {
		return fail.New(errors.Join(signer.ErrAbsent, fail.ErrUnlock), "cannot reach ssh-agent: %w", err).
			Hint(`start one with 'eval "$(ssh-agent)"' and load a key with ssh-add`)
	}
	defer func() { _ = conn.Close() }()
	// The agent may wait for a confirmation; closing is the only way to stop it.
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	// Given no Close, the client reads each answer itself, and needs no goroutine.
	if err := do(agent.NewClient(struct{ io.ReadWriter }{conn})); ctx.Err() == nil {
		return err
	}
	return ctx.Err()
}

func list(client agent.ExtendedAgent) ([]Key, error) {
	listed, err := client.List()
	if err != nil {
		return nil, fail.New(fail.ErrUnlock, "ssh-agent did not list its keys: %w", err).Hint(`check it with "ssh-add -l"`)
	}
	var keys []Key
	for _, entry := range listed {
		public, err := ssh.ParsePublicKey(entry.Blob)
		if err != nil {
			public = entry
		}
		if certificate, ok := public.(*ssh.Certificate); ok {
			public = certificate.Key
		}
		key := Key{Fingerprint: ssh.FingerprintSHA256(public), Comment: entry.Comment, Public: public, listed: entry}
		if key.Unusable = unusable(public.Type()); err != nil {
			key.Unusable = "this key's type or size is not supported"
		}
		if !slices.ContainsFunc(keys, func(k Key) bool { return k.Fingerprint == key.Fingerprint }) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// unusable is an allow-list, since signing twice is not proof enough: ECDSA
// repeats in gpg-agent, and then stops repeating when the key moves to OpenSSH.
func unusable(keyType string) string {
	switch {
	case keyType == ssh.KeyAlgoED25519 || keyType == ssh.KeyAlgoRSA:
		return ""
	case strings.HasPrefix(keyType, "sk-"):
		return "a FIDO (sk-) key signs a counter, so its signature never repeats"
	case strings.HasPrefix(keyType, "ecdsa-"):
		return "an ECDSA signature is random, so it never repeats"
	}
	return "only Ed25519 and RSA signatures are known to repeat"
}

// Choose gives the key that an enrolment would use, or says why there is none.
func (a *Agent) Choose(ctx context.Context) (Key, error) {
	keys, err := a.Keys(ctx)
	if err != nil {
		return Key{}, err
	}
	problem := fail.New(fail.ErrUnlock, "ssh-agent has no key that signs the same way each time")
	if len(keys) == 0 {
		problem = fail.New(fail.ErrUnlock, "ssh-agent lists no keys: it is empty or locked")
	} else if a.fingerprint != "" {
		problem = fail.New(fail.ErrUnlock, "ssh-agent has no usable key %s", a.fingerprint)
	}
	for _, key := range keys {
		switch {
		case key.Unusable != "":
			problem = problem.Hint("%s: %s", key.Fingerprint, key.Unusable)
		case a.allows(key.Fingerprint):
			return key, nil
		default:
			problem = problem.Hint("%s: usable", key.Fingerprint)
		}
	}
	return Key{}, problem.Hint("load an Ed25519 or RSA key with ssh-add, or use a YubiKey (--piv) or --passphrase")
}

func (a *Agent) allows(fingerprint string) bool {
	return a.fingerprint == "" || a.fingerprint == fingerprint || "SHA256:"+a.fingerprint == fingerprint
}

// Sign has key sign message and gives the bare signature. algorithm is the
// signature format, such as ssh.KeyAlgoRSASHA512; an answer in another is an error.
func (a *Agent) Sign(ctx context.Context, key Key, algorithm string, message []byte) (blob []byte, err error) {
	err = a.talk(ctx, func(client agent.ExtendedAgent) error {
		blob, err = sign(client, key, algorithm, message)
		return err
	})
	return blob, err
}

func sign(client agent.ExtendedAgent, key Key, algorithm string, message []byte) ([]byte, error) {
	var flags agent.SignatureFlags
	switch algorithm {
	case ssh.KeyAlgoRSASHA256:
		flags = agent.SignatureFlagRsaSha256
	case ssh.KeyAlgoRSASHA512:
		flags = agent.SignatureFlagRsaSha512
	}
	signature, err := client.SignWithFlags(key.listed, message, flags)
	if err != nil {
		return nil, fail.New(fail.ErrUnlock, "ssh-agent holds %s but refused to sign with it", key.Fingerprint).
			Hint("confirm its prompt, or load the key again without a destination constraint (ssh-add -h)")
	}
	if signature.Format != algorithm {
		return nil, fail.New(fail.ErrUnlock, "ssh-agent signed with %q when asked for %s", signature.Format, algorithm).
			Hint("load the key into OpenSSH's ssh-agent, or use an Ed25519 key")
	}
	return signature.Blob, nil
}

// algorithm is the one that "ssh-keygen -Y sign" uses.
func (k Key) algorithm() string {
	if k.Public.Type() == ssh.KeyAlgoRSA {
		return ssh.KeyAlgoRSASHA512
	}
	return k.Public.Type()
}

// Enrol implements signer.Signer.
func (a *Agent) Enrol(ctx context.Context, salt [32]byte) (signer.Key, []byte, error) {
	key, err := a.Choose(ctx)
	if err != nil {
		return signer.Key{}, nil, err
	}
	challenge := signer.Challenge(salt)
	blob, err := a.Sign(ctx, key, key.algorithm(), challenge)
	if err != nil {
		return signer.Key{}, nil, err
	}
	if key.Public.Verify(challenge, &ssh.Signature{Format: key.algorithm(), Blob: blob}) != nil {
		return signer.Key{}, nil, fail.New(fail.ErrUnlock, "ssh-agent's signature with %s does not verify", key.Fingerprint).
			Hint("nothing was written; load the key into OpenSSH's ssh-agent, or use --passphrase")
	}
	return signer.Key{Kind: Kind, Fingerprint: key.Fingerprint}, blob, nil
}

// Secret implements signer.Signer.
func (a *Agent) Secret(ctx context.Context, wanted signer.Key) (blob []byte, err error) {
	if wanted.Kind != Kind || !a.allows(wanted.Fingerprint) {
		return nil, signer.ErrAbsent
	}
	if wanted.HasPassphrase() {
		return nil, fail.New(signer.ErrAbsent, "the key %s also needs its passphrase", wanted.Fingerprint)
	}
	err = a.talk(ctx, func(client agent.ExtendedAgent) error {
		keys, err := list(client)
		if err != nil {
			return err
		}
		for _, key := range keys {
			if key.Fingerprint == wanted.Fingerprint {
				blob, err = sign(client, key, key.algorithm(), signer.Challenge(wanted.Salt))
				return err
			}
		}
		return fail.New(signer.ErrAbsent, "%s", noneOpens(len(keys)))
	})
	return blob, err
}

func noneOpens(keys int) string {
	switch keys {
	case 0:
		return "ssh-agent lists no keys: it is empty or locked"
	case 1:
		return "the one key in ssh-agent is not the one needed"
	}
	return fmt.Sprintf("none of the %d keys in ssh-agent is the one needed", keys)
}
