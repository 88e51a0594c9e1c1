package exchange

import (
	"context"
	"encoding/json"
	"fmt"

	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/exchange/internal/immune"
)

const (
	sekLetter    = "coffer-sek-v1"
	domainLetter = "coffer-domain-v1"
	immuneLetter = "coffer-immune-v1"
)

// signLetter signs what anyone could have sealed, so that the reader knows whose key it is.
func signLetter(tx *vault.Tx, kind string, body []byte, note string) ([]byte, error) {
	s, err := ownSeed(tx)
	if err != nil {
		return nil, err
	}
	defer clear(s)
	key := s.signing()
	defer key.Destroy()
	tx.Log(vault.Event{Action: actionHand, Note: note})
	return grimoire.WriteLetter(kind, body, key), nil
}

// keyLetter carries the SEK by ECIES, or a domain's key by X25519.
func keyLetter(tx *vault.Tx, domain, to string, public []byte) ([]byte, error) {
	key, err := needKey(tx, domain)
	if err != nil {
		return nil, err
	}
	defer clear(key.Key)
	key.Giver = ""
	plaintext, err := json.Marshal(key)
	if err != nil {
		return nil, err
	}
	defer clear(plaintext)
	kind, body := sekLetter, []byte(nil)
	if domain == "" {
		body, err = eth.Seal(public, kind, plaintext)
	} else {
		kind = domainLetter
		body, err = grimoire.SealX25519(public, []byte(kind), plaintext)
	}
	if err != nil {
		return nil, err
	}
	return signLetter(tx, kind, body, fmt.Sprintf("%s to %s", key.SharedKey, to))
}

func parseBuyerKey(digits string) ([]byte, error) {
	public := parseHex(digits)
	if _, err := grimoire.SealX25519(public, nil, nil); err != nil {
		return nil, fail.New(fail.ErrUsage, "a buyer key is an X25519 public key in 64 hex digits").Hint(`a coffer's is shown by its "coffer exchange id"`)
	}
	return public, nil
}

// HandDomain gives the letter that carries a domain's key to another's buyer key.
func HandDomain(ctx context.Context, v *vault.Vault, domain, buyerKey string) (letter []byte, err error) {
	public, err := parseBuyerKey(buyerKey)
	if err == nil {
		err = checkName("a domain's", domain)
	}
	if err != nil {
		return nil, err
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		letter, err = keyLetter(tx, domain, fmt.Sprintf("%x", public), public)
		return err
	})
	return letter, err
}

// HandImmunity gives the letter that carries immune memory to a successor: hashes and counts, and no text.
func HandImmunity(ctx context.Context, v *vault.Vault) (letter []byte, count int, err error) {
	err = v.Update(ctx, func(tx *vault.Tx) error {
		patterns, err := loadAll[immune.Pattern](tx, immuneKind)
		if err != nil {
			return err
		}
		for i := range patterns {
			patterns[i].Reason = "inherited" // an evaluator's reason may quote the entry
		}
		body, err := json.Marshal(patterns)
		if err != nil {
			return err
		}
		count = len(patterns)
		letter, err = signLetter(tx, immuneLetter, body, "immune memory")
		return err
	})
	return letter, count, err
}

// Receive takes in a trusted peer's letter, and says what it held. A key gives
// way only to a later version from the same giver, unless replace is set.
func Receive(ctx context.Context, v *vault.Vault, data []byte, replace bool) (what string, err error) {
	letter, err := grimoire.ReadLetter(data)
	if err != nil {
		return "", fail.New(nil, "cannot read the letter: %w", err).Hint(`ask for it again; entries are for "coffer intake"`)
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		peer, err := load[standing](tx, peerKind, letter.Signer.String())
		switch {
		case err != nil:
		case !peer.Trusted || peer.Sanction() == Excluded:
			err = fail.New(fail.ErrRefused, "the letter is from %s, who is not a trusted peer", letter.Signer).
				Hint(`check that address with its sender, then run "coffer exchange peer add NAME ADDRESS"`)
		case letter.Kind == immuneLetter:
			what, err = inherit(tx, letter.Body)
		case letter.Kind == sekLetter || letter.Kind == domainLetter:
			what, err = receiveKey(tx, letter, replace)
		default:
			err = fail.New(nil, "a letter of the kind %.40q needs a newer coffer", letter.Kind)
		}
		if err == nil {
			what += " from " + peer.Name
			tx.Log(vault.Event{Action: actionReceive, Note: what})
		}
		return err
	})
	return what, err
}

func receiveKey(tx *vault.Tx, letter grimoire.Letter, replace bool) (string, error) {
	s, err := ownSeed(tx)
	if err != nil {
		return "", err
	}
	defer clear(s)
	var plaintext []byte
	if letter.Kind == sekLetter {
		key := s.signing()
		defer key.Destroy()
		plaintext, err = key.Open(letter.Kind, letter.Body)
	} else {
		plaintext, err = grimoire.OpenX25519(s.buying(), []byte(letter.Kind), letter.Body)
	}
	if err != nil {
		return "", fail.New(fail.ErrUnlock, "the letter is sealed to another's key").Hint(`give its sender what "coffer exchange id" shows`)
	}
	defer clear(plaintext)
	var next sharedKey
	if json.Unmarshal(plaintext, &next) != nil || len(next.Key) != 32 ||
		letter.Kind == sekLetter && next.Domain != "" || letter.Kind == domainLetter && checkName("", next.Domain) != nil {
		return "", fail.New(nil, "the letter holds no key that can be used").Hint("ask for it again")
	}
	defer clear(next.Key)
	next.ID, next.Giver = grimoire.KeyID(next.Key), letter.Signer.String()
	old, err := load[sharedKey](tx, vault.KeptKey, keyName(next.Domain))
	switch clear(old.Key); {
	case err != nil || old.ID == next.ID:
	case old.Key != nil && !replace && (old.Giver != next.Giver || next.Version <= old.Version):
		err = fail.New(fail.ErrRefused, "this vault has %s, and the letter is not a later one from the same giver", old.SharedKey).
			Hint("nothing was changed; add --replace if you expected this")
	case next.Domain == "":
		err = replaceSEK(tx, next)
	default:
		err = keep(tx, vault.KeptKey, keyName(next.Domain), next)
	}
	return next.String(), err
}

// inherit takes the larger counts instead of their sum, so that a letter read twice adds nothing.
func inherit(tx *vault.Tx, body []byte) (string, error) {
	var patterns []immune.Pattern
	if json.Unmarshal(body, &patterns) != nil {
		return "", fail.New(nil, "the letter holds no immune memory that can be read").Hint("ask for it again")
	}
	for _, p := range patterns {
		own, err := load[immune.Pattern](tx, immuneKind, p.Hash.String())
		if err != nil {
			return "", err
		}
		p.Count, p.Generation = max(1, min(p.Count, 1<<20)), max(0, min(p.Generation, 100))+1
		if p.Vouched = max(0, min(p.Vouched, p.Count)); own.Count > 0 {
			own.Count, own.Vouched, own.Generation = max(own.Count, p.Count), max(own.Vouched, p.Vouched), min(own.Generation, p.Generation)
			p = own
		}
		if err := keep(tx, immuneKind, p.Hash.String(), p); err != nil {
			return "", err
		}
	}
	return text.Count(len(patterns), "pattern") + " of immune memory", nil
}
