package exchange

import (
	"context"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/vault"
)

// The names of the keys kept in the vault.
const (
	seedName     = "exchange/identity"
	sekName      = "exchange/sek"
	domainPrefix = "exchange/domain/"
)

// seed is what the vault's signing key, buying key and pseudonyms derive from.
type seed []byte

func randomKey() []byte {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // never fails
	return key
}

// ownSeed makes the seed at its first use.
func ownSeed(tx *vault.Tx) (seed, error) {
	s, err := load[seed](tx, vault.KeptKey, seedName)
	if err != nil || s != nil {
		return s, err
	}
	s = randomKey()
	return s, keep(tx, vault.KeptKey, seedName, s)
}

func (s seed) derive(salt, info string) []byte {
	key, _ := hkdf.Key(sha256.New, s, []byte(salt), info, 32) // fails only for a longer key
	return key
}

func (s seed) key(salt, info string) eth.Key {
	secret := s.derive(salt, info)
	defer clear(secret)
	key, err := eth.NewKey(secret)
	if err != nil { // once in 2^128
		return s.key(salt, info+"'")
	}
	return key
}

func (s seed) signing() eth.Key { return s.key("coffer-exchange-v1", "sign") }
func (s seed) buying() []byte   { return s.derive("coffer-exchange-v1", "x25519") }

// pseudonym cannot be linked to the owner, to another domain's or to another year's.
func (s seed) pseudonym(domain string, year int) eth.Key {
	return s.key("coffer-pseudonym-v1:"+strconv.Itoa(year), domain)
}

func (s seed) buyingPublic() []byte {
	private, _ := ecdh.X25519().NewPrivateKey(s.buying()) // any 32 bytes are a key
	return private.PublicKey().Bytes()
}

// Identity is what others need to know of this vault. All of it is public.
type Identity struct {
	// Address signs what goes to the fleet and to buyers.
	Address string `json:"address"`
	// AgentKey (secp256k1) receives the SEK.
	AgentKey string `json:"agent_key"`
	// BuyerKey (X25519) receives purchases and domains' keys.
	BuyerKey string      `json:"buyer_key"`
	Keys     []SharedKey `json:"shared_keys"`
}

func (s seed) identity() Identity {
	key := s.signing()
	defer key.Destroy()
	return Identity{key.Address().String(), hex.EncodeToString(key.Public()), hex.EncodeToString(s.buyingPublic()), []SharedKey{}}
}

// SharedKey describes the SEK, or a domain's key.
type SharedKey struct {
	Domain  string `json:"domain,omitempty"` // empty for the SEK
	Version uint32 `json:"version"`
	ID      string `json:"key_id"`
	ChainID uint64 `json:"chain_id,omitempty"`
	Account string `json:"account,omitempty"` // the wallet's that derives the SEK
	// Giver is the address that handed it over, if it was not made here.
	Giver string `json:"giver,omitempty"`
}

func (k SharedKey) String() string {
	if k.Domain == "" {
		return fmt.Sprintf("version %d of the SEK", k.Version)
	}
	return fmt.Sprintf("version %d of the key of the domain %s", k.Version, k.Domain)
}

func keyName(domain string) string {
	if domain == "" {
		return sekName
	}
	return domainPrefix + domain
}

type sharedKey struct {
	SharedKey
	Key []byte `json:"key"`
}

func needKey(tx *vault.Tx, domain string) (sharedKey, error) {
	k, err := load[sharedKey](tx, vault.KeptKey, keyName(domain))
	switch {
	case err != nil || k.Key != nil:
		return k, err
	case domain == "":
		return k, fail.New(vault.ErrNotFound, "this vault has no SEK").Hint(`make it with "coffer sek derive", or get it with "coffer exchange receive"`)
	}
	return k, fail.New(vault.ErrNotFound, "this vault has no key for the domain %q", domain).
		Hint(`make one with "coffer exchange domain new", or get it with "coffer exchange receive"`)
}

// keyring is every key that can open an entry.
type keyring struct {
	seed    seed // nil before its first use
	buyerID string
	shared  []sharedKey
}

func loadKeyring(tx *vault.Tx) (k keyring, err error) {
	if k.seed, err = load[seed](tx, vault.KeptKey, seedName); err != nil || tx.Count(vault.KeptKey) == 0 {
		return k, err
	}
	if k.seed != nil {
		k.buyerID = grimoire.KeyID(k.seed.buyingPublic())
	}
	headings, err := tx.List(vault.KeptKey)
	for _, h := range headings {
		if h.Name == sekName || strings.HasPrefix(h.Name, domainPrefix) {
			key, err := load[sharedKey](tx, vault.KeptKey, h.Name)
			if err != nil {
				return k, err
			}
			k.shared = append(k.shared, key)
		}
	}
	return k, err
}

func (k keyring) wipe() {
	clear(k.seed)
	for _, shared := range k.shared {
		clear(shared.Key)
	}
}

// opening gives the key of a sealed entry. What was sealed for strangers cannot claim the fleet's discount.
func (k keyring) opening(s *grimoire.Sealed, from Origin) ([]byte, error) {
	switch {
	case s.To == grimoire.Domain && from != Lethe:
		return nil, fmt.Errorf("it was sealed for a domain: take it in --from %s", Lethe)
	case s.To == grimoire.Buyer && from != Marketplace:
		return nil, fmt.Errorf("it was sealed for a buyer: take it in --from %s", Marketplace)
	case s.To == grimoire.Buyer && k.seed != nil && s.KeyID == k.buyerID:
		return k.seed.buying(), nil
	case s.To == grimoire.Buyer:
		return nil, fmt.Errorf("it was sealed for another buyer's key (%.16q)", s.KeyID)
	}
	at := slices.IndexFunc(k.shared, func(key sharedKey) bool {
		return key.ID == s.KeyID && (s.To == grimoire.Fleet && key.Domain == "" || s.To == grimoire.Domain && key.Domain != "")
	})
	if at < 0 {
		return nil, fmt.Errorf(`it is sealed under a key (%.16q) that this vault lacks or has retired; see "coffer exchange receive"`, s.KeyID)
	}
	return k.shared[at].Key, nil
}

// Whoami gives the vault's identity, which it makes at the first call. Renew
// replaces it, with its pseudonyms; what was sealed to the old one no longer opens.
func Whoami(ctx context.Context, v *vault.Vault, renew bool) (id Identity, err error) {
	err = v.Update(ctx, func(tx *vault.Tx) error {
		if renew {
			err = keep(tx, vault.KeptKey, seedName, randomKey())
		} else {
			_, err = ownSeed(tx)
		}
		if err != nil {
			return err
		}
		keys, err := loadKeyring(tx)
		if err != nil {
			return err
		}
		defer keys.wipe()
		id = keys.seed.identity()
		for _, key := range keys.shared {
			id.Keys = append(id.Keys, key.SharedKey)
		}
		return nil
	})
	return id, err
}

func checkName(what, name string) error {
	if name == "" || len(name) > 64 || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-_") != "" {
		return fail.New(fail.ErrUsage, "%s name must be 1 to 64 of a-z, 0-9, - and _", what)
	}
	return nil
}

// NewDomain makes a domain's key. Renew replaces one that is there.
func NewDomain(ctx context.Context, v *vault.Vault, name string, renew bool) (made SharedKey, err error) {
	if err := checkName("a domain's", name); err != nil {
		return made, err
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		old, err := load[sharedKey](tx, vault.KeptKey, keyName(name))
		if clear(old.Key); err != nil {
			return err
		} else if old.Key != nil && !renew {
			return fail.New(vault.ErrExists, "this vault has a key for the domain %q already", name).Hint("add --renew to replace it")
		}
		key := randomKey()
		made = SharedKey{Domain: name, Version: old.Version + 1, ID: grimoire.KeyID(key)}
		return keep(tx, vault.KeptKey, keyName(name), sharedKey{made, key})
	})
	return made, err
}
