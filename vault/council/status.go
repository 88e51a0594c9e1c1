package council

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"coffer/internal/text"
	"coffer/recovery"
	"coffer/signer"
	"coffer/vault"
)

// A drill record is named by a card's id, so it outlasts each new dealing. Its
// body is when the last drill that the card passed was started, in RFC 3339.
const drillKind vault.Kind = "drill"

func drillName(card signer.Identity) string {
	id := card.Public.ID()
	return hex.EncodeToString(id[:])
}

func lastDrill(tx *vault.Tx, card signer.Identity) (time.Time, error) {
	record, err := tx.Peek(drillKind, drillName(card))
	if errors.Is(err, vault.ErrNotFound) {
		return time.Time{}, nil
	}
	if err != nil {
		return time.Time{}, err
	}
	return time.Parse(time.RFC3339, string(record.Body))
}

// RecordDrill notes in v who has passed this drill so far, and keeps the drill
// until all have. It takes the request's date, so that handing in old answers
// again makes nobody look more ready than they are.
func (c *Ceremony) RecordDrill(ctx context.Context, v *vault.Vault) error {
	request := c.Request()
	if !request.IsDrill() {
		return errors.New("a recovery is not a drill")
	}
	passed := slices.MinFunc([]time.Time{request.Created, c.file.Now().UTC().Truncate(time.Second)}, time.Time.Compare)
	err := v.Update(ctx, func(tx *vault.Tx) error {
		for _, card := range c.Approved() {
			last, err := lastDrill(tx, card)
			if err != nil {
				return err
			}
			if !passed.After(last) {
				continue
			}
			change := vault.Change{Kind: drillKind, Name: drillName(card), Base: vault.AnyRevision, Body: passed.AppendFormat(nil, time.RFC3339)}
			if _, err := tx.Put(change); err != nil {
				return err
			}
			tx.Log(vault.Event{Action: drillPassed, Note: card.Name})
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case len(c.Waiting()) == 0:
		return Abandon(ctx, c.file, request)
	}
	return c.Keep()
}

// Status is how ready a vault is for the loss of its keys.
type Status struct {
	vault.Info
	// Members are the council's, in its order.
	Members []Member
	// Unfinished are the recoveries and the drill under way, newest first.
	Unfinished []*recovery.Request
}

// Member is a member of the council.
type Member struct {
	signer.Identity
	// LastDrill is zero if they never passed one, or the vault is locked.
	LastDrill time.Time
}

// PublicStatus gives all of the status that needs no key.
func PublicStatus(ctx context.Context, f vault.File) (Status, error) {
	info, err := f.Inspect(ctx)
	if err != nil || info.Council == nil {
		return Status{Info: info}, err
	}
	status := Status{Info: info}
	status.Unfinished, _ = Unfinished(f, info)
	for _, card := range info.Council.Cards() {
		status.Members = append(status.Members, Member{Identity: card})
	}
	return status, nil
}

// ReadStatus is PublicStatus with the drills.
func ReadStatus(ctx context.Context, v *vault.Vault) (Status, error) {
	status, err := PublicStatus(ctx, v.File())
	if err != nil || status.Council == nil {
		return status, err
	}
	err = v.View(ctx, func(tx *vault.Tx) (err error) {
		for i := range status.Members {
			if status.Members[i].LastDrill, err = lastDrill(tx, status.Members[i].Identity); err != nil {
				return err
			}
		}
		return nil
	})
	return status, err
}

// CanLose is how many members can be lost before recovery is impossible.
func (s Status) CanLose() int {
	if s.Council == nil {
		return 0
	}
	return len(s.Members) - s.Council.Threshold
}

// Margin words what a threshold means for a council of this size.
func Margin(threshold, members int) string {
	if threshold == members {
		return fmt.Sprintf("All %d members are needed to recover the vault, so none can be lost.", members)
	}
	return fmt.Sprintf("Any %d of the %d members can recover the vault, so %d can be lost.", threshold, members, members-threshold)
}

// Warnings names the members who would be lost along with one of the vault's keys.
func Warnings(keys []vault.Key, cards []signer.Identity) (warnings []string) {
	for _, card := range cards {
		if i := slices.IndexFunc(keys, func(key vault.Key) bool { return recovery.SameKey(key.Identity, card) }); i >= 0 {
			warnings = append(warnings, fmt.Sprintf("The key of %s is also the vault's key %s, and would be lost with it.", card.Name, keys[i].Name))
		}
	}
	return warnings
}

// When words a moment as a local date and an age: "2030-01-02 15:04 (3d ago)".
func When(t, now time.Time) string {
	age := "just now"
	if since := now.Sub(t); since >= time.Minute {
		age = text.Age(since) + " ago"
	}
	return fmt.Sprintf("%s (%s)", t.Local().Format("2006-01-02 15:04"), age)
}
