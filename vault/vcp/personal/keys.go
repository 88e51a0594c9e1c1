package personal

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"strings"
	"time"

	"github.com/fernet/fernet-go"

	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/internal/provenance"
)

const (
	keyVariable = "VCP_CONTEXT_ENCRYPTION_KEY"
	keptKeyName = "vcp/context"
	sealedMark  = "enc:"

	keyLength = 44                // 32 bytes in base64
	minToken  = 1 + 8 + 16*2 + 32 // version, time, IV, one block, HMAC
	maxSkew   = time.Minute
)

// keys are Fernet keys. The first seals, and all of them open.
type keys []*fernet.Key

func parseKeys(list string) (parsed keys, err error) {
	for i, encoded := range strings.Split(list, ",") {
		if encoded = strings.TrimSpace(encoded); encoded == "" && i > 0 {
			continue
		}
		key, err := fernet.DecodeKey(encoded)
		if err != nil || len(encoded) != keyLength {
			return nil, fail.New(fail.ErrUsage, "key %d of %s is not a Fernet key", i+1, keyVariable).
				Hint(`each is 32 bytes in URL-safe base64; make one with "coffer context keygen"`)
		}
		parsed = append(parsed, key)
	}
	return parsed, nil
}

// NewKey gives a Fernet key for VCP_CONTEXT_ENCRYPTION_KEY.
func NewKey() string { return newKey().Encode() }

func newKey() *fernet.Key {
	var key fernet.Key
	rand.Read(key[:])
	return &key
}

// keptKeys gives the vault's own keys, with create making the first.
func keptKeys(ctx context.Context, v *vault.Vault, create bool) (kept keys, err error) {
	run := v.View
	if create {
		run = v.Update
	}
	err = run(ctx, func(tx *vault.Tx) (err error) {
		if kept, _, err = provenance.Load[keys](tx, vault.KeptKey, keptKeyName); err != nil || len(kept) > 0 || !create {
			return err
		}
		kept = keys{newKey()}
		return provenance.Save(tx, vault.KeptKey, keptKeyName, kept)
	})
	return kept, err
}

// RotateKey renews the key that the vault keeps for contexts. The one before it
// still opens what it sealed, until the next rotation.
func RotateKey(ctx context.Context, v *vault.Vault) error {
	return v.Update(ctx, func(tx *vault.Tx) error {
		kept, _, err := provenance.Load[keys](tx, vault.KeptKey, keptKeyName)
		if err != nil {
			return err
		}
		return provenance.Save(tx, vault.KeptKey, keptKeyName, append(keys{newKey()}, kept[:min(1, len(kept))]...))
	})
}

// seal is encrypt_context_value of SS1.4.1.
func (k keys) seal(plaintext []byte, now time.Time) (string, error) {
	token, err := fernet.EncryptAndSignAtTime(plaintext, k[0], now)
	return sealedMark + string(token), err
}

// open is decrypt_context_value of SS1.4.2, with the time of sealing. It gives
// nil for anything but a token under one of the keys, a value without the mark
// included: whoever can write to the store could otherwise set anyone's
// context. With a ttl, a token that is older, or from the future, gives nil too.
func (k keys) open(stored string, now time.Time, ttl time.Duration) ([]byte, time.Time) {
	token, marked := strings.CutPrefix(stored, sealedMark)
	// The library passes over bad base64, and cannot be given a clock.
	raw, err := base64.URLEncoding.DecodeString(token)
	if !marked || err != nil || len(raw) < minToken {
		return nil, time.Time{}
	}
	sealed := time.Unix(int64(binary.BigEndian.Uint64(raw[1:])), 0).UTC()
	if ttl > 0 && (now.Sub(sealed) > ttl || sealed.Sub(now) > maxSkew) {
		return nil, time.Time{}
	}
	return fernet.VerifyAndDecrypt([]byte(token), 0, k), sealed
}
