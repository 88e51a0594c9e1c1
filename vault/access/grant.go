// Package access lets agents use a vault under control. An operator gives each
// a [Grant]; a [Server] speaks MCP to them, checks every call against the grant
// as the vault has it at that moment, and logs it under the grant's name.
// docs/agents.md describes the rules and the stored records.
package access

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/internal/provenance"
)

const grantKind vault.Kind = "grant"

// skew is how far the clocks of a token's issuer and its server may differ.
const skew = time.Minute

// actorMark ends the log's id of every grant, so that its entries can still be
// told apart when the grant is gone.
const actorMark = "\x00mcp"

const (
	actionAdd     audit.Action = "grant-add"
	actionRemove  audit.Action = "grant-remove"
	actionSuspend audit.Action = "grant-suspend"
	actionResume  audit.Action = "grant-resume"
	actionRenew   audit.Action = "grant-renew"
	actionLimit   audit.Action = "grant-limit"
)

// Grant is one agent's access.
type Grant struct {
	Name string `json:"name"`
	// ID is its actor in the log, in hex. A later grant of the same name has another.
	ID string `json:"id"`
	Terms
	Created   time.Time   `json:"created"`
	Expires   time.Time   `json:"expires"`
	Suspended *Suspension `json:"suspended,omitempty"`

	tokenDigest string // empty once the signing key is replaced
}

// Suspension says why a grant is stopped.
type Suspension struct {
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"`
	// Anomaly is set if a server did it, and not an operator.
	Anomaly bool `json:"anomaly"`
}

// State is whether a grant works.
type State string

// The states.
const (
	Active    State = "active"
	Suspended State = "suspended"
	Expired   State = "expired"
	Tokenless State = "tokenless" // the key that signed its token was replaced
)

// State gives the grant's state at a time. It leaves the hours aside.
func (g Grant) State(now time.Time) State {
	switch {
	case g.Suspended != nil:
		return Suspended
	case now.After(g.Expires.Add(skew)):
		return Expired
	case g.tokenDigest == "":
		return Tokenless
	}
	return Active
}

func actorOf(name, id string) vault.Actor {
	actor := vault.Actor{Name: name}
	raw, _ := hex.DecodeString(id) // it is ours, and signed or sealed
	copy(actor.ID[:], raw)
	return actor
}

type storedGrant struct {
	Grant
	TokenDigest string `json:"token_sha256"`
}

func load(tx *vault.Tx, name string) (Grant, error) {
	stored, found, err := provenance.Load[storedGrant](tx, grantKind, name)
	if err == nil && !found {
		err = fail.New(vault.ErrNotFound, "there is no grant %q", name).Hint(`see them with "coffer grant ls"`)
	}
	stored.tokenDigest = stored.TokenDigest
	return stored.Grant, err
}

func save(tx *vault.Tx, g Grant) error {
	return provenance.Save(tx, grantKind, g.Name, storedGrant{g, g.tokenDigest})
}

// CheckName says why a grant cannot have a name, or gives nil.
func CheckName(name string) error {
	odd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.@/", r)
	}
	if name == "" || len(name) > 64 || strings.ContainsFunc(name, odd) {
		return fail.New(fail.ErrUsage, "a grant's name is 1 to 64 bytes of letters, digits and - _ . @ /")
	}
	return nil
}

// Issued is a grant with its token, which the vault does not keep.
type Issued struct {
	Grant
	Token string `json:"token"`
}

// Add makes a grant that lasts for life.
func Add(ctx context.Context, v *vault.Vault, name string, terms Terms, life time.Duration) (issued Issued, err error) {
	for _, err := range []error{CheckName(name), terms.check(), checkLife(life)} {
		if err != nil {
			return Issued{}, err
		}
	}
	terms.Prefixes, terms.Tags = append([]string{}, terms.Prefixes...), append([]string{}, terms.Tags...)
	id := make([]byte, len(audit.Actor{})-len(actorMark))
	_, _ = rand.Read(id) // never fails
	now := v.File().Now().UTC().Truncate(time.Second)
	g := Grant{Name: name, ID: hex.EncodeToString(append(id, actorMark...)), Terms: terms, Created: now}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		if _, err := tx.Stat(grantKind, name); err == nil {
			return fail.New(vault.ErrExists, "there is a grant %q already", name).
				Hint(`give it a new token with "coffer grant renew", or revoke it first`)
		} else if !errors.Is(err, vault.ErrNotFound) {
			return err
		}
		tx.Log(vault.Event{Action: actionAdd, Note: name})
		issued, err = issue(tx, g, now, life)
		return err
	})
	if err != nil {
		return Issued{}, err
	}
	return issued, nil
}

// Coverage says in a sentence how many prompts a namespace holds, so that a
// misspelt prefix or tag shows. It says nothing of one that is the whole vault.
func Coverage(ctx context.Context, v *vault.Vault, terms Terms) (string, error) {
	if terms.coversAll() {
		return "", nil
	}
	prompts, err := v.List(ctx, vault.Prompt)
	if err != nil {
		return "", err
	}
	covered := len(slices.DeleteFunc(prompts, func(h vault.Heading) bool { return !terms.covers(h.Name, h.Tags) }))
	if covered == 0 {
		return "It covers no prompt now. Unless it is for memories, check the spelling.", nil
	}
	return "It covers " + text.Count(covered, "prompt") + " now.", nil
}

// Renew gives a grant a new token that lasts for life. The old one stops working.
func Renew(ctx context.Context, v *vault.Vault, name string, life time.Duration) (issued Issued, err error) {
	if err := checkLife(life); err != nil {
		return Issued{}, err
	}
	err = v.Update(ctx, func(tx *vault.Tx) error {
		g, err := load(tx, name)
		if err != nil {
			return err
		}
		tx.Log(vault.Event{Action: actionRenew, Note: name})
		issued, err = issue(tx, g, v.File().Now().UTC().Truncate(time.Second), life)
		return err
	})
	if err != nil {
		return Issued{}, err
	}
	return issued, nil
}

// List gives the grants by name.
func List(ctx context.Context, v *vault.Vault) (grants []Grant, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		grants, err = list(tx)
		return err
	})
	return grants, err
}

func list(tx *vault.Tx) ([]Grant, error) {
	if tx.Count(grantKind) == 0 {
		return nil, nil
	}
	headings, err := tx.List(grantKind)
	if err != nil {
		return nil, err
	}
	grants := make([]Grant, len(headings))
	for i, h := range headings {
		if h.Corrupted {
			return nil, fail.New(vault.ErrDamaged, "a grant is corrupted, and its token is refused").Hint(`run "coffer verify"`)
		}
		if grants[i], err = load(tx, h.Name); err != nil {
			return nil, err
		}
	}
	return grants, nil
}

// Remove revokes a grant. Its next call is refused, on every server.
func Remove(ctx context.Context, v *vault.Vault, name string) error {
	return v.Update(ctx, func(tx *vault.Tx) error {
		// A damaged grant can be revoked too.
		if _, err := load(tx, name); errors.Is(err, vault.ErrNotFound) {
			return err
		}
		tx.Log(vault.Event{Action: actionRemove, Note: name})
		return tx.Erase(grantKind, name)
	})
}

// Suspend stops a grant until [Resume]. One that is suspended keeps its reason.
func Suspend(ctx context.Context, v *vault.Vault, name string) (Grant, error) {
	return change(ctx, v, actionSuspend, name, func(g *Grant) error {
		if g.Suspended == nil {
			g.Suspended = &Suspension{Time: v.File().Now().UTC().Truncate(time.Second), Reason: "an operator's decision"}
		}
		return nil
	})
}

// Resume lets a suspended grant work again, with a clean slate.
func Resume(ctx context.Context, v *vault.Vault, name string) (Grant, error) {
	return change(ctx, v, actionResume, name, func(g *Grant) error {
		g.Suspended = nil
		return nil
	})
}

// SetLimits changes a grant's limits with adjust. Its token stays the same.
func SetLimits(ctx context.Context, v *vault.Vault, name string, adjust func(*Limits) error) (Grant, error) {
	return change(ctx, v, actionLimit, name, func(g *Grant) error {
		if err := adjust(&g.Limits); err != nil {
			return err
		}
		return g.Limits.check()
	})
}

func change(ctx context.Context, v *vault.Vault, action audit.Action, name string, edit func(*Grant) error) (g Grant, err error) {
	err = v.Update(ctx, func(tx *vault.Tx) error {
		if g, err = load(tx, name); err != nil {
			return err
		}
		if err := edit(&g); err != nil {
			return err
		}
		tx.Log(vault.Event{Action: action, Note: name})
		return save(tx, g)
	})
	return g, err
}
