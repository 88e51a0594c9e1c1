package trail

import (
	"context"
	"errors"
	"time"

	"coffer/audit"
	"coffer/audit/anchor"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/vault"
)

// Report is what a verification found.
type Report struct {
	// Head is the signed head, and Entries counts those after it too.
	Head    audit.Checkpoint
	Entries int64
	// Origin names the log, and Newest is the time of its last signed entry.
	Origin string
	Newest time.Time
	// Against is the checkpoints that the log was found to start with.
	Against []audit.Checkpoint
	Anchors []Anchor
}

// Anchor is a receipt, and what its place says of it.
type Anchor struct {
	anchor.Receipt
	// Err is what anchor.Checker gave.
	Err error
}

// Unchecked reports that the place could not be asked.
func (a Anchor) Unchecked() bool { return errors.Is(a.Err, anchor.ErrUnchecked) }

// State gives "holds", or "unchecked" or "bad" and the reason.
func (a Anchor) State() (state, reason string) {
	if a.Err == nil {
		return "holds", ""
	}
	if reason = fail.FirstLine(a.Err); a.Unchecked() {
		return "unchecked", reason
	}
	return "bad", reason
}

// Anchored is how many entries the furthest anchor covers. A receipt counts
// unless its place denies it, its file is gone or its transaction was never seen mined.
func (r Report) Anchored() (size int64) {
	for _, a := range r.Anchors {
		if a.Err == nil || a.Unchecked() && a.Kind == anchor.KindEthereum && !a.Pending() {
			size = max(size, a.Size())
		}
	}
	return size
}

// Verify checks the whole log, that it starts with each signed checkpoint in
// against, and every anchor. It needs no key. With an error, the report has
// what was found up to then.
func Verify(ctx context.Context, f vault.File, checker anchor.Checker, against ...[]byte) (report Report, err error) {
	var receipts []anchor.Receipt
	err = f.ReadLog(ctx, func(log *vault.Log) (err error) {
		report.Head, report.Entries = log.Head, log.End(log.Head)
		if receipts, err = log.VerifyReceipts(ctx); err != nil {
			return err
		}
		last, err := log.Entry(log.Head.Size - 1)
		if err != nil {
			return err
		}
		report.Origin, report.Newest = log.KeyAt(log.Head.Size).Origin, last.Time
		for _, signed := range against {
			older, err := log.Against(signed)
			if err != nil {
				return err
			}
			report.Against = append(report.Against, older)
		}
		return nil
	})
	if err != nil {
		return report, err
	}
	for _, receipt := range receipts {
		a := Anchor{receipt, checker.Check(ctx, receipt)}
		switch {
		case a.Err == nil || a.Unchecked():
		case !errors.Is(a.Err, fail.ErrDamaged):
			return report, errors.Join(err, a.Err)
		case err == nil:
			err = fail.New(fail.ErrDamaged, "the anchor of %s (%s) is bad: %w", text.Count(a.Size(), "entry"), text.Escape(a.String()), a.Err)
		}
		report.Anchors = append(report.Anchors, a)
	}
	return report, err
}
