// Package pwkey gets the keys of pwenc strings from ssh-agent or a PIV card.
// It needs no vault.
//
//	ring := pwkey.NewRing("", pwkey.FromAgent(sshagent.Default()))
//	defer ring.Destroy()
//	err := ring.Use(ctx, config.APIKey, func(key []byte) error { return login(key) })
package pwkey

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"coffer/crypto/pwenc"
	"coffer/internal/fail"
	"coffer/signer/sshagent"
)

// Warning is what to tell a person who seals a pwenc string.
const Warning = "Only this SSH key opens a pwenc string. The council cannot recover it."

// Ring finds keys and remembers them, so that each signs once however many
// strings it opens. It is not for concurrent use.
type Ring struct {
	fingerprint string
	sources     []Source
	keys        map[string]*pwenc.Key
}

// NewRing looks for keys in sources, in order; only the first one's failure is
// reported. With a fingerprint it uses that key alone, whatever a token's kid says.
func NewRing(fingerprint string, sources ...Source) *Ring {
	if fingerprint != "" {
		fingerprint = "SHA256:" + strings.TrimPrefix(fingerprint, "SHA256:")
	}
	return &Ring{fingerprint, sources, map[string]*pwenc.Key{}}
}

// Destroy wipes the keys.
func (r *Ring) Destroy() {
	for _, key := range r.keys {
		key.Destroy()
	}
	clear(r.keys)
}

// Agent gives the sealing key of the default ssh-agent: that of fingerprint,
// or if it is empty the first usable one. The caller destroys it.
func Agent(ctx context.Context, fingerprint string) (*pwenc.Key, error) {
	return NewRing(fingerprint, FromAgent(sshagent.Default())).Sealing(ctx)
}

// Sealing gives a key to seal with, once it has proved that it could open the
// result. The caller destroys it.
func (r *Ring) Sealing(ctx context.Context) (*pwenc.Key, error) {
	h, err := r.find(ctx, r.fingerprint)
	if err != nil {
		return nil, err
	}
	var signatures [2][]byte
	for i := range signatures {
		if signatures[i], err = h.signChallenge(ctx); err != nil {
			return nil, err
		}
		defer clear(signatures[i])
	}
	if !bytes.Equal(signatures[0], signatures[1]) {
		return nil, fail.New(fail.ErrUnlock, "%s signs differently each time, so it could never open what it sealed", h.names[0]).
			Hint("nothing was sealed; load the key into OpenSSH's ssh-agent, or use another")
	}
	return pwenc.NewKey(h.public.Marshal(), signatures[0])
}

// Use opens s with the key that its kid names, and lends the plaintext to use.
func (r *Ring) Use(ctx context.Context, s pwenc.Secret, use func(plaintext []byte) error) error {
	wanted := r.fingerprint
	if wanted == "" {
		wanted = s.Fingerprint()
	}
	if wanted == "" {
		return fail.New(fail.ErrUnlock, `the field "kid" of the pwenc string is no SSH fingerprint`).Hint("name its key with --ssh=FINGERPRINT")
	}
	if r.keys[wanted] == nil {
		h, err := r.find(ctx, wanted)
		if err != nil {
			return err
		}
		signature, err := h.signChallenge(ctx)
		if err != nil {
			return err
		}
		defer clear(signature)
		if r.keys[wanted], err = pwenc.NewKey(h.public.Marshal(), signature); err != nil {
			return err
		}
	}
	opened := false
	err := s.Use(r.keys[wanted], func(plaintext []byte) error {
		opened = true
		return use(plaintext)
	})
	if !opened && wanted != s.Fingerprint() {
		return fail.New(fail.ErrUnlock, "%s does not open this pwenc string", wanted).Hint("leave the fingerprint out to find the key by the string's kid")
	}
	return err
}

// find gives the key of that fingerprint, or with none the first usable key.
func (r *Ring) find(ctx context.Context, fingerprint string) (held, error) {
	problem := fail.New(fail.ErrUnlock, "found no key that could open what it seals")
	if fingerprint != "" {
		problem = fail.New(fail.ErrUnlock, "the key %s is not here, or cannot be used", fingerprint)
	}
	for i, source := range r.sources {
		keys, err := source.list(ctx)
		if ctx.Err() != nil {
			return held{}, ctx.Err()
		} else if err != nil && i == 0 {
			problem = problem.Hint("%v", err)
		}
		for _, key := range keys {
			switch {
			case fingerprint != "" && !slices.Contains(key.names, fingerprint):
			case key.unusable != "":
				problem = problem.Hint("%s: %s", key.names[0], key.unusable)
			default:
				return key, nil
			}
		}
	}
	return held{}, problem.Hint("load an Ed25519 or RSA key with ssh-add, or give --piv for a card")
}

// signChallenge signs in the key's own format, which for RSA is SHA-1, as the
// reference implementation does.
func (h held) signChallenge(ctx context.Context) ([]byte, error) {
	format := h.public.Type()
	signature, err := h.sign(ctx, format, []byte(pwenc.Challenge))
	if errors.Is(err, fail.ErrUnlock) && format == ssh.KeyAlgoRSA {
		return nil, fail.New(nil, "%w", err).Hint("pwenc needs RSA with SHA-1, which some agents refuse")
	} else if err != nil {
		return nil, err
	}
	if h.public.Verify([]byte(pwenc.Challenge), &ssh.Signature{Format: format, Blob: signature}) != nil {
		return nil, fail.New(fail.ErrUnlock, "the signature of %s does not verify", h.names[0]).Hint("use another key or agent")
	}
	return signature, nil
}
