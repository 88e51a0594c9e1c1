package access

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/access/internal/token"
)

const (
	keyName                   = "grants"
	keyFormat                 = 1
	actionRotate audit.Action = "rotate-grants"
)

// keyHeading is the Meta of the signing key: a format byte, its public half,
// and the log's key when it was made, by which a later departure shows.
type keyHeading struct{ public, logKey []byte }

func readKeyHeading(tx *vault.Tx) (keyHeading, error) {
	h, err := tx.Stat(vault.KeptKey, keyName)
	if err != nil {
		return keyHeading{}, err
	}
	if len(h.Meta) != 1+2*ed25519.PublicKeySize || h.Meta[0] != keyFormat {
		return keyHeading{}, fail.New(vault.ErrDamaged, "the key that signs tokens is damaged, or a newer Coffer wrote it").
			Hint(`replace it with "coffer rotate grants"`)
	}
	return keyHeading{h.Meta[1 : 1+ed25519.PublicKeySize], h.Meta[1+ed25519.PublicKeySize:]}, nil
}

func putKey(tx *vault.Tx) error {
	position, err := tx.Position()
	if err != nil {
		return err
	}
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	defer clear(private)
	_, err = tx.Put(vault.Change{
		Kind: vault.KeptKey, Name: keyName, Base: vault.AnyRevision, Forget: true,
		Body: private[:ed25519.SeedSize], Meta: slices.Concat([]byte{keyFormat}, public, position.LogKey.Public[:]),
	})
	return err
}

// issue signs a token for g and saves g with its digest.
func issue(tx *vault.Tx, g Grant, now time.Time, life time.Duration) (Issued, error) {
	_, err := readKeyHeading(tx)
	if errors.Is(err, vault.ErrNotFound) {
		err = putKey(tx)
	}
	if err != nil {
		return Issued{}, err
	}
	key, err := tx.Peek(vault.KeptKey, keyName)
	if err != nil {
		return Issued{}, err
	}
	defer clear(key.Body)
	g.Expires = now.Add(life).Truncate(time.Second)
	signed, err := token.Sign(key.Body, token.Claims{Name: g.Name, GrantID: g.ID, Issued: now, Ends: g.Expires})
	if err != nil {
		return Issued{}, err
	}
	g.tokenDigest = token.Digest(signed)
	return Issued{g, signed}, save(tx, g)
}

// KeyExposed reports whether a key has left the vault since the key that signs
// tokens was made.
func KeyExposed(ctx context.Context, v *vault.Vault) (exposed bool, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		key, err := readKeyHeading(tx)
		if errors.Is(err, vault.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		position, err := tx.Position()
		exposed = !bytes.Equal(key.logKey, position.LogKey.Public[:])
		return err
	})
	return exposed, err
}

// RotateKey replaces the key that signs tokens. Every token stops working, and
// each of the grants that it returns needs [Renew].
func RotateKey(ctx context.Context, v *vault.Vault) (grants []Grant, err error) {
	err = v.Update(ctx, func(tx *vault.Tx) error {
		if grants, err = list(tx); err != nil {
			return err
		}
		for i := range grants {
			grants[i].tokenDigest = ""
			if err := save(tx, grants[i]); err != nil {
				return err
			}
		}
		tx.Log(vault.Event{Action: actionRotate})
		return putKey(tx)
	})
	return grants, err
}
