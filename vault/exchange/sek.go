package exchange

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"coffer/internal/atomicfile"
	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/signer/wallet"
	"coffer/vault"
	"coffer/vault/engram"
)

// agent is a member of the fleet, which gets each new SEK.
type agent struct {
	Name   string `json:"name"`
	Public []byte `json:"public"`
}

// sent is an entry that was shared with the fleet, as it left.
type sent struct {
	Name string `json:"name"`
	Line []byte `json:"line"`
}

// stillSent gives what the fleet was sent, and erases the copies of nodes that have been purged since.
func stillSent(tx *vault.Tx) (kept []sent, err error) {
	all, err := loadAll[sent](tx, sentKind)
	if err != nil {
		return nil, err
	}
	for _, s := range all {
		if _, err = tx.Stat(engram.NodeKind, s.Name); errors.Is(err, vault.ErrNotFound) {
			err = tx.Erase(sentKind, s.Name)
		} else {
			kept = append(kept, s)
		}
		if err != nil {
			return nil, err
		}
	}
	return kept, nil
}

func deriveSEK(ctx context.Context, w *wallet.Wallet, version uint32, chainID uint64) (sharedKey, error) {
	if version == 0 || chainID == 0 {
		return sharedKey{}, fail.New(fail.ErrUsage, "a chain's id and a version both start at 1")
	}
	key, account, err := w.SEK(ctx, version, chainID)
	return sharedKey{SharedKey{Version: version, ID: grimoire.KeyID(key), ChainID: chainID, Account: account}, key}, err
}

// DeriveSEK keeps the SEK that a wallet derives. It refuses to replace another.
func DeriveSEK(ctx context.Context, v *vault.Vault, w *wallet.Wallet, version uint32, chainID uint64) (SharedKey, error) {
	next, err := deriveSEK(ctx, w, version, chainID)
	if err != nil {
		return SharedKey{}, err
	}
	defer clear(next.Key)
	return next.SharedKey, v.Update(ctx, func(tx *vault.Tx) error {
		old, err := load[sharedKey](tx, vault.KeptKey, sekName)
		if clear(old.Key); err != nil {
			return err
		} else if old.Key != nil && old.ID != next.ID {
			return fail.New(vault.ErrExists, "this vault has another SEK (version %d, chain %d)", old.Version, old.ChainID).
				Hint(`move to the next one with "coffer sek rotate"`)
		}
		return keep(tx, vault.KeptKey, sekName, next)
	})
}

// RotateSEK moves to the next version, reseals the entries that were shared under
// the old one, and forgets it and the dropped agents. ExportFleet hands the new one out.
func RotateSEK(ctx context.Context, v *vault.Vault, w *wallet.Wallet, drop []string) (SharedKey, error) {
	var old sharedKey
	err := v.View(ctx, func(tx *vault.Tx) (err error) {
		old, err = needKey(tx, "")
		return err
	})
	if clear(old.Key); err != nil {
		return SharedKey{}, err
	}
	next, err := deriveSEK(ctx, w, old.Version+1, old.ChainID)
	if err != nil {
		return SharedKey{}, err
	}
	defer clear(next.Key)
	if next.Account != old.Account {
		return SharedKey{}, fail.New(fail.ErrUnlock, "the SEK belongs to %s, and the wallet signed as %s", old.Account, next.Account).
			Hint("nothing was changed; choose the account with --wallet=URL#ADDRESS")
	}
	return next.SharedKey, v.Rewrite(ctx, actionRotateSEK, func(tx *vault.Tx) error {
		// The wallet may have kept us waiting. Going back a version would let a dropped agent in again.
		current, err := needKey(tx, "")
		if clear(current.Key); err != nil {
			return err
		} else if current.ID != old.ID {
			return fail.New(vault.ErrConflict, "the vault has moved to %s meanwhile", current.SharedKey).Hint("nothing was changed; rotate again")
		}
		for _, name := range drop {
			if err := tx.Erase(agentKind, name); err != nil {
				return err
			}
		}
		return replaceSEK(tx, next)
	})
}

func replaceSEK(tx *vault.Tx, next sharedKey) error {
	old, err := load[sharedKey](tx, vault.KeptKey, sekName)
	if err != nil {
		return err
	}
	defer clear(old.Key)
	all, err := stillSent(tx)
	if err != nil {
		return err
	}
	for _, s := range all {
		entry, sealed, err := grimoire.Parse(s.Line)
		if sealed != nil {
			entry, err = sealed.Open(old.Key)
		}
		if err == nil {
			s.Line, err = grimoire.Seal(*entry, grimoire.Fleet, next.Key)
		}
		if err == nil {
			err = keep(tx, sentKind, s.Name, s)
		}
		if err != nil {
			return fmt.Errorf("cannot reseal the shared entry %q: %w", s.Name, err)
		}
	}
	return keep(tx, vault.KeptKey, sekName, next)
}

func parseHex(digits string) []byte {
	b, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(digits), "0x"))
	if err != nil {
		return nil
	}
	return b
}

// HandSEK adds an agent to the fleet, and gives the letter that carries the SEK to its secp256k1 key.
func HandSEK(ctx context.Context, v *vault.Vault, name, agentKey string) (letter []byte, err error) {
	public, err := eth.ParsePublic(parseHex(agentKey))
	if err != nil {
		return nil, fail.New(fail.ErrUsage, "the agent's key is not a secp256k1 public key in hex").Hint(`a coffer's is shown by its "coffer exchange id"`)
	}
	if err := checkName("an agent's", name); err != nil {
		return nil, err
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		if letter, err = keyLetter(tx, "", name, public); err != nil {
			return err
		}
		return keep(tx, agentKind, name, agent{name, public})
	})
	return letter, err
}

// Fleet is what ExportFleet wrote.
type Fleet struct {
	Key     SharedKey `json:"key"`
	Agents  []string  `json:"agents"`
	Entries int       `json:"entries"`
}

const fleetFile, letterSuffix = "fleet.jsonl", ".sek.json"

// MakeHandout makes a folder for ExportFleet. It refuses one that holds a
// handout, which may be another vault's and the only copy.
func MakeHandout(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	files, err := os.ReadDir(dir)
	for _, file := range files {
		if name := strings.ToLower(file.Name()); name == fleetFile || strings.HasSuffix(name, letterSuffix) {
			return fail.New(nil, "%q exists already", filepath.Join(dir, file.Name())).Hint("nothing was changed; give another folder")
		}
	}
	return err
}

// withdrawn reports whether a node is in the trash or suppressed. Either can be undone, so its copy is kept.
func withdrawn(tx *vault.Tx, id string) bool {
	if h, err := tx.Stat(ItemKind, id); err == nil {
		if f, err := filedOf(h); err != nil || f.Suppressed {
			return true
		}
	}
	h, err := tx.Stat(engram.NodeKind, id)
	return err != nil || h.Removed
}

// ExportFleet writes into a folder NAME.sek.json for each agent, and
// fleet.jsonl with all that was shared and not withdrawn, under the current SEK.
func ExportFleet(ctx context.Context, v *vault.Vault, dir string) (Fleet, error) {
	fleet, files := Fleet{Agents: []string{}}, map[string][]byte{fleetFile: nil}
	if err := MakeHandout(dir); err != nil {
		return fleet, err
	}
	err := v.Update(ctx, func(tx *vault.Tx) error {
		key, err := needKey(tx, "")
		if clear(key.Key); err != nil {
			return err
		}
		agents, err := loadAll[agent](tx, agentKind)
		if err != nil {
			return err
		}
		for _, a := range agents {
			if files[a.Name+letterSuffix], err = keyLetter(tx, "", a.Name, a.Public); err != nil {
				return err
			}
			fleet.Agents = append(fleet.Agents, a.Name)
		}
		all, err := stillSent(tx)
		all = slices.DeleteFunc(all, func(s sent) bool { return withdrawn(tx, s.Name) })
		for _, s := range all {
			files[fleetFile] = append(files[fleetFile], s.Line...)
		}
		fleet.Key, fleet.Entries = key.SharedKey, len(all)
		tx.Log(vault.Event{Action: actionShare, Note: "all that the fleet was sent, again"})
		return err
	})
	if err != nil {
		return fleet, err
	}
	for name, data := range files {
		err = errors.Join(err, atomicfile.WriteNew(filepath.Join(dir, name), data))
	}
	return fleet, err
}
