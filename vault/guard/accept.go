package guard

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/internal/provenance"
)

const (
	acceptedKind vault.Kind   = "scan-accepted"
	acceptAction audit.Action = "scan-accept"
)

// acceptance holds no text of the prompt, since it outlives a purge.
type acceptance struct {
	// Findings is how many there were. If a later scanner finds more, the
	// operator has not seen them, and the acceptance lapses.
	Findings int `json:"findings"`
}

func acceptanceName(h vault.Heading) string { return fmt.Sprintf("%d@%d", h.ID, h.Revision) }

// Accept lets one revision of a prompt reach a model with the high and medium
// findings that it has, and logs who allowed it. Revision 0 is the current one.
func Accept(ctx context.Context, v *vault.Vault, name string, revision int) error {
	return v.Update(ctx, func(tx *vault.Tx) error {
		record, err := tx.Read(vault.Prompt, name, revision)
		if err != nil {
			return err
		}
		result := Scan(record.Body)
		findings := result.All()
		if len(findings) == 0 {
			return fail.New(nil, "revision %d of %q has no finding to accept", record.Revision, name)
		}
		event := vault.Event{Action: acceptAction, Record: record.Heading, Note: ids(findings)}
		if reason := result.beyondAcceptance(); reason != "" {
			event.Outcome = audit.Denied
			tx.Log(event)
			return fail.New(vault.ErrRefused, "%q cannot be accepted: %s", name, reason).Hint("reword it, and it can reach a model")
		}
		tx.Log(event)
		return provenance.Save(tx, acceptedKind, acceptanceName(record.Heading), acceptance{len(findings)})
	})
}

// beyondAcceptance says why no operator may let a text through, or gives "".
func (r Result) beyondAcceptance() string {
	if r.Worst() == Critical {
		critical := slices.DeleteFunc(r.All(), func(f Finding) bool { return f.Severity != Critical })
		return "it has a critical finding (" + ids(critical) + ")"
	}
	if r.Truncated {
		return "it has too many findings to review"
	}
	return ""
}

func ids(findings []Finding) string {
	var all []string
	for _, f := range findings {
		all = append(all, f.ID)
	}
	slices.Sort(all)
	return strings.Join(slices.Compact(all), ", ")
}

// Status is what the vault holds on a revision, apart from its text.
type Status struct {
	// Accepted says that an operator has accepted its findings.
	Accepted bool
	// Withdrawn says why the bundle that it came from may not reach a model.
	Withdrawn string
}

// Standing gives a revision's status, for display. It asks no server and logs
// nothing; only a Gate decides.
func Standing(ctx context.Context, v *vault.Vault, h vault.Heading) (status Status, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		s, err := standingOf(tx, vault.Record{Heading: h})
		status = Status{s.accepted.Findings > 0, s.withdrawn}
		return err
	})
	return status, err
}

type standing struct {
	accepted  acceptance
	withdrawn string
	origins   []provenance.Origin
}

func standingOf(tx *vault.Tx, record vault.Record) (s standing, err error) {
	if s.accepted, _, err = provenance.Load[acceptance](tx, acceptedKind, acceptanceName(record.Heading)); err != nil {
		return s, err
	}
	s.origins, err = provenance.Governing(tx, record)
	for _, origin := range s.origins {
		if s.withdrawn, err = origin.Withdrawn(tx); s.withdrawn != "" || err != nil {
			break
		}
	}
	return s, err
}
