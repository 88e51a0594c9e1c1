package vault

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/vault/internal/keyring"
	"coffer/vault/internal/store"
)

// FaultsError lists the damaged records that a verification or a rotation found.
type FaultsError struct{ Faults []Fault }

func (e *FaultsError) Error() string {
	const shown = 20
	lines := []string{text.Count(len(e.Faults), "fault")}
	for _, fault := range e.Faults[:min(shown, len(e.Faults))] {
		lines = append(lines, fault.Problem)
	}
	if more := len(e.Faults) - shown; more > 0 {
		lines = append(lines, "and "+text.Number(more)+" more")
	}
	return strings.Join(lines, "\n  ")
}

// Report is what a verification covered. It is empty unless that ran to its end and was logged.
type Report struct {
	Links, Records, Revisions int
	Entries                   int64
}

// Verify checks the file, the keyring, the log, every revision of every
// record, and the records against the log. Damaged records come as a *FaultsError.
func (v *Vault) Verify(ctx context.Context, progress Progress) (Report, error) {
	return v.verifyAndLog(ctx, store.Writable, audit.Verify, progress)
}

// Accept takes the file at the path although it is older than, or other than,
// the one this machine knew there: after a deliberate restore. It verifies the
// file first, and logs the acceptance. Damaged records do not stop it, but are
// still returned as a *FaultsError.
func (f File) Accept(ctx context.Context, progress Progress, signers ...signer.Signer) (Report, error) {
	v, err := f.unlock(ctx, store.Lenient, signers)
	if err != nil {
		return Report{}, err
	}
	defer v.Lock()
	return v.verifyAndLog(ctx, store.Writable|store.Lenient, audit.Accept, progress)
}

func (v *Vault) verifyAndLog(ctx context.Context, mode store.Mode, action audit.Action, progress Progress) (report Report, err error) {
	err = v.inTurn(ctx, func() error {
		return v.keyed(ctx, mode, func(at *visit) error {
			covered, faults, err := v.verify(ctx, at, progress)
			if err != nil {
				return err
			}
			event := Event{Action: action}
			if faults != nil && action == audit.Verify {
				event.Outcome = audit.Failed
			}
			at.note(v.actor(), event)
			if err = v.commit(at); err == nil {
				report = covered
			}
			return errors.Join(faults, err)
		})
	})
	return report, err
}

// verify gives damage that leaves the vault usable as faults, and any other as err.
func (v *Vault) verify(ctx context.Context, at *visit, progress Progress) (report Report, faults, err error) {
	if err := at.db.Check(); err != nil {
		return report, nil, err
	}
	chain, err := keyring.Chain(at.db, at.link)
	if err != nil {
		return report, nil, err
	}
	log, err := at.readLog(chain)
	if err == nil {
		err = log.Verify(ctx)
	}
	if err != nil {
		return report, nil, err
	}
	if err := v.begin(at); errors.Is(err, errStaleIndex) {
		return report, nil, at.nameStaleRecords(err)
	} else if err != nil {
		return report, nil, err
	}
	if err := keyring.CheckRows(at.db, at.link); err != nil {
		return report, nil, err
	}
	x := examination{at: at, progress: progress}
	if err := x.run(ctx); err != nil {
		return report, nil, err
	}
	badNotes, err := x.examineNotes(ctx)
	found := append(x.sortedFaults(), noteFaults(badNotes)...)
	if len(found) > 0 {
		faults = fail.New(ErrDamaged, "the vault is damaged: %w", &FaultsError{found}).
			Hint(`the other records are sound; restore a backup, or go on without the damage with "coffer rotate data --set-aside"`)
	}
	return Report{len(chain), x.records, x.revisions, log.Size()}, errors.Join(faults, x.indexFault), err
}

// nameStaleRecords finds what was put back together with an old index, by
// comparing the file with what the log last says of each record.
func (at *visit) nameStaleRecords(cause error) error {
	last := map[uint64]audit.Entry{}
	for entry, err := range at.log.Entries(0) {
		switch entry.Action {
		case audit.Write, audit.Rename, audit.Remove, audit.Restore, audit.Erase:
			if err == nil && entry.Outcome == audit.OK && entry.Record != 0 {
				last[entry.Record] = entry
			}
		}
	}
	x := examination{faults: map[RecordID]Fault{}}
	for id, entry := range last {
		switch h, found := at.lastHeading(RecordID(id)); {
		case found && entry.Action == audit.Erase:
			x.fault(h, fmt.Sprintf("it was put back after log entry %d erased it", entry.Index))
		case !found && entry.Action != audit.Erase:
			x.fault(h, fmt.Sprintf("it is gone, and log entry %d wrote it", entry.Index))
		case found && h.Revision < int(entry.Revision):
			x.fault(h, fmt.Sprintf("it was put back to revision %d, and log entry %d wrote %d", h.Revision, entry.Index, entry.Revision))
		}
	}
	if len(x.faults) == 0 {
		return cause
	}
	return store.Damaged("%w: %w", errStaleIndex, &FaultsError{x.sortedFaults()})
}
