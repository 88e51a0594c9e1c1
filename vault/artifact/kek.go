package artifact

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"coffer/crypto/epa"
	"coffer/internal/fail"
	"coffer/vault"
)

// kekName starts the name of a KEK's record; its version follows.
const kekName = "kek/"

// KEK describes one version of the key that wraps artifacts' keys.
type KEK struct {
	Version      string
	Created, Due time.Time
	// Current marks the newest. The others only open what they once sealed.
	Current bool
	// Exposed says that a key has left the vault since, and may have copied it.
	Exposed bool
}

// KEKs lists the versions, oldest first. There is none before the first artifact.
func KEKs(ctx context.Context, v *vault.Vault) (keks []KEK, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		keks, err = listKEKs(tx)
		return err
	})
	return keks, err
}

// RotateKEK adds a version for the artifacts to come. Older ones still open.
func RotateKEK(ctx context.Context, v *vault.Vault) (KEK, error) {
	var keks []KEK
	err := v.Update(ctx, func(tx *vault.Tx) (err error) {
		if keks, err = listKEKs(tx); err != nil {
			return err
		}
		kek := nextKEK(keks)
		defer clear(kek.Key)
		if err := putKEK(tx, kek); err != nil {
			return err
		}
		keks, err = listKEKs(tx)
		return err
	})
	if err != nil {
		return KEK{}, err
	}
	return keks[len(keks)-1], nil
}

// kekMeta is a format byte and the log's public key, by which a later departure shows.
func kekMeta(tx *vault.Tx) ([]byte, error) {
	position, err := tx.Position()
	return append([]byte{1}, position.LogKey.Public[:]...), err
}

// listKEKs needs no listing in the log: versions count up from 1.0.0 without gaps.
func listKEKs(tx *vault.Tx) (keks []KEK, err error) {
	meta, err := kekMeta(tx)
	for err == nil {
		var h vault.Heading
		version := nextVersion(keks)
		if h, err = tx.Stat(vault.KeptKey, kekName+version); err == nil {
			keks = append(keks, KEK{Version: version, Created: h.Created, Due: h.Created.AddDate(2, 0, 0), Exposed: !slices.Equal(h.Meta, meta)})
		}
	}
	if !errors.Is(err, vault.ErrNotFound) {
		return nil, err
	}
	if len(keks) > 0 {
		keks[len(keks)-1].Current = true
	}
	return keks, nil
}

func nextVersion(keks []KEK) string { return fmt.Sprintf("%d.0.0", len(keks)+1) }

func nextKEK(keks []KEK) epa.KEK {
	kek := epa.KEK{Version: nextVersion(keks), Key: make([]byte, 32)}
	_, _ = rand.Read(kek.Key) // never fails
	return kek
}

func putKEK(tx *vault.Tx, kek epa.KEK) error {
	meta, err := kekMeta(tx)
	if err != nil {
		return err
	}
	h, err := tx.Put(vault.Change{Kind: vault.KeptKey, Name: kekName + kek.Version, Body: slices.Clone(kek.Key), Meta: meta})
	if err == nil {
		tx.Log(vault.Event{Action: actionRotate, Record: h})
	}
	return err
}

func getKEK(tx *vault.Tx, version string) (epa.KEK, error) {
	record, err := tx.Peek(vault.KeptKey, kekName+version)
	if errors.Is(err, vault.ErrNotFound) {
		err = fail.New(errors.Join(epa.ErrKEK, fail.ErrUnlock), `this vault has no KEK %s, which "kek_version" names`, version)
	}
	return epa.KEK{Version: version, Key: record.Body}, err
}

// sealingKEK gives the current KEK, or a new one to be stored if that is due or exposed.
func sealingKEK(tx *vault.Tx, now time.Time) (kek epa.KEK, isNew bool, err error) {
	keks, err := listKEKs(tx)
	if err != nil {
		return kek, false, err
	}
	if last := len(keks) - 1; last >= 0 && !keks[last].Exposed && now.Before(keks[last].Due) {
		kek, err = getKEK(tx, keks[last].Version)
		return kek, false, err
	}
	return nextKEK(keks), true, nil
}
