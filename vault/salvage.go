package vault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"coffer/audit"
	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
	"coffer/vault/internal/tree"
)

const salvageAction audit.Action = "salvage"

// Salvaged is what a salvage saved, and what it could not.
type Salvaged struct {
	// ID is the new vault's.
	ID                 ID
	Records, Revisions int
	// Lost is the records of which all or a part is gone.
	Lost []Fault
	// Unproved is the records that opened, but whose part of the index is gone.
	Unproved []Fault
	// Warnings say why nothing could be proved to be current, if so.
	Warnings []string
	// Keys open the new vault; the first did the salvage. DroppedKeys must be added again.
	Keys, DroppedKeys []string
	// Council says that the old council's members can recover the new vault.
	Council bool
}

// Whole reports that every record was saved, and proved to be as the log last signed it.
func (s Salvaged) Whole() bool { return len(s.Lost)+len(s.Unproved)+len(s.Warnings) == 0 }

// Salvage builds a new vault at path from all that still opens in a damaged or
// unwritable one, which it only reads. The new vault has an id and a log of its
// own, and opens with the key that one of the signers holds.
func (f File) Salvage(ctx context.Context, path string, progress Progress, signers ...signer.Signer) (done Salvaged, err error) {
	source, err := filepath.EvalSymlinks(f.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return done, fail.New(ErrNoVault, "there is no vault at %s", f.Path).Hint("name the damaged file with --vault")
	}
	out := f
	out.Path = path
	if err == nil {
		err = checkSalvagePath(source, out)
	}
	if err != nil {
		return done, err
	}
	s := &salvage{from: f, progress: progress, done: &done}
	if s.remains, err = store.OpenRemains(ctx, source, func(done, total int64) { s.report(0, done, total) }); err != nil {
		return done, err
	}
	defer s.remains.Close()
	if err := s.unlock(ctx, signers); err != nil {
		return done, err
	}
	defer s.key.Principal.Destroy()
	defer s.keys.Destroy()
	if err := store.Guard(func() error { return s.build(ctx, out) }); err != nil {
		return Salvaged{}, copyFailed(path, err)
	}
	return done, nil
}

func checkSalvagePath(source string, out File) error {
	// What a killed rotation left may itself be the file to salvage.
	if sameFile(source, nextPath(out.Path)) {
		return fail.New(nil, "a vault at %s would remove %s", out.Path, source).Hint("name another file")
	}
	if err := checkApart(source, out.Path); err != nil {
		return err
	}
	if out.Exists() {
		return fail.New(ErrExists, "%s exists already, and is never overwritten", out.Path).Hint("name another file")
	}
	return nil
}

// salvage is one at work.
type salvage struct {
	from     File
	remains  *store.Remains
	progress Progress
	done     *Salvaged
	doubted  bool // the file is not the one that this machine last saw

	// Set by unlock.
	key  signer.Enrolment
	link *keyring.Link
	past map[[32]byte]bool // the hashes of link and of the links before it
	keys *keyring.Keys
}

// report gives a third of the bar each to searching, writing and verifying.
func (s *salvage) report(third int, done, total int64) {
	if s.progress != nil && total > 0 {
		s.progress(third*1000+int(done*1000/total), 3000)
	}
}

func (s *salvage) warn(format string, args ...any) {
	s.done.Warnings = append(s.done.Warnings, fmt.Sprintf(format, args...))
}

func (s *salvage) build(ctx context.Context, out File) error {
	records, err := s.judge(ctx)
	if err != nil {
		return err
	}
	release, err := store.Lock(ctx, out.Path)
	if err != nil {
		return err
	}
	defer release()
	db, discard, err := startNext(out.Path)
	if err != nil {
		return err
	}
	defer discard()

	v := out.newVault(s.key.Identity, s.key.Principal.Clone())
	defer v.Lock()
	at := &visit{file: out, db: db, tree: tree.New(db), log: audit.Start(store.LogRows{DB: db})}
	if err := s.startKeyring(v, at); err != nil {
		return err
	}
	tx := v.newTx(ctx, at, true)
	tx.covered, tx.wrote = true, func(Heading) error { return at.breathe() }
	if err := s.write(tx, records); err != nil {
		return err
	}
	if slices.ContainsFunc(s.done.Lost, func(f Fault) bool { return f.Record.Kind == "vcp-revoked" }) {
		s.warn(`a list of revoked bundles is damaged, so they may pass again; run "coffer bundle ls --refresh"`)
	}
	tx.Log(Event{Action: audit.Init})
	tx.Log(Event{Action: salvageAction, Note: fmt.Sprintf("from vault %x: %s lost in all or in part, %d unproved, %s",
		s.link.Vault, text.Count(len(s.done.Lost), "record"), len(s.done.Unproved), text.Count(len(s.done.Warnings), "warning"))})
	if err := at.finish(ctx.Err); err != nil {
		return err
	}
	db.Close()
	report, err := v.verifyCopy(ctx, at, nextPath(out.Path), func(done, total int) { s.report(2, int64(done), int64(total)) })
	if err != nil {
		return errors.Join(ctx.Err(), notVerified(err))
	}
	s.done.ID, s.done.Records, s.done.Revisions = at.link.Vault, report.Records, report.Revisions
	if err := atomicfile.Publish(nextPath(out.Path), out.Path); err != nil {
		return &fs.PathError{Err: err}
	}
	// The new vault's first unlock pins it. The state folder may be on the disk that failed.
	_ = out.forgetState()
	return nil
}

// startKeyring gives the new vault its first link, and a second for the council
// and the keys from cards. Any other key would have to be present to endorse it.
func (s *salvage) startKeyring(v *Vault, at *visit) error {
	now := at.file.Now()
	v.keys, v.announced = v.keys.Renew(true, true), true
	at.link = &keyring.Link{Time: now, Reason: audit.Init, Epoch: 1, EpochSince: now}
	var cards []keyring.Slot
	for _, slot := range s.link.Slots {
		switch {
		case slot.Public == s.key.Public:
			at.link.Slots = []keyring.Slot{slot}
		case slot.Key.Portable && !s.doubted:
			cards = append(cards, slot)
		default:
			s.done.DroppedKeys = append(s.done.DroppedKeys, slot.Name)
		}
	}
	if err := at.link.Append(at.db, v.keys, v.principal); err != nil {
		return err
	}
	council, err := s.link.ParseCouncil()
	if err == nil && !s.doubted && (council != nil || cards != nil) {
		next := at.link.Next(salvageAction, now)
		next.Slots = append(next.Slots, cards...)
		if s.done.Council = council != nil; s.done.Council {
			err = at.deal(next, council.Threshold, council.Cards())
		}
		if err == nil {
			v.adopt(next, v.keys.Renew(false, false))
			at.link, err = next, next.Append(at.db, v.keys, v.principal)
		}
	}
	keyring.Endorse(at.db, v.principal, v.id, at.link)
	for _, slot := range at.link.Slots {
		s.done.Keys = append(s.done.Keys, slot.Name)
	}
	at.keys = v.keys
	return err
}
