package access

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"coffer/audit"
	"coffer/vault"
	"coffer/vault/trail"
)

// lookBack is how many of the log's newest entries are searched for agents' calls.
const lookBack = 10_000

// Activity gives up to limit of the newest entries that agents made or that
// concern grants, newest first. It skips those before the index from, and gives
// the one to go on from.
func Activity(ctx context.Context, v *vault.Vault, from int64, limit int) (rows []trail.Row, next int64, err error) {
	err = v.ReadLog(ctx, func(log *vault.Log) error {
		next = log.Size()
		rows = newest(log, from, limit, func(e audit.Entry) bool {
			return strings.HasSuffix(string(e.Actor[:]), actorMark) || strings.HasPrefix(string(e.Action), "grant-") ||
				e.Action == actionConnect || e.Action == actionRotate || e.Action == actionAdopt
		})
		return nil
	})
	return rows, next, err
}

func newest(log *vault.Log, from int64, limit int, keep func(audit.Entry) bool) []trail.Row {
	var indexes []int64
	for entry, err := range log.Entries(max(from, log.Size()-lookBack)) {
		if err == nil && keep(entry) {
			indexes = append(indexes, entry.Index)
		}
	}
	slices.Reverse(indexes)
	return trail.Read(log, indexes[:min(limit, len(indexes))])
}

const actionAudit audit.Action = "read-audit"

// audited is what an auditor sees of an entry. A note may name anything, so it is left out.
type audited struct {
	// Index is left out for a namespace, since its gaps would count the entries outside.
	Index    *int64        `json:"index,omitempty"`
	Time     time.Time     `json:"time"`
	Action   audit.Action  `json:"action"`
	Actor    string        `json:"actor"`
	Resource string        `json:"resource"`
	Outcome  audit.Outcome `json:"outcome"`
}

func auditTool() tool {
	type arguments struct {
		Limit int `json:"limit"`
	}
	return tool{
		operation{"read_audit", actionAudit, classQuery, []Role{Auditor}},
		"Read the newest entries of the audit log: who did what to which record, and the outcome. Gives no stored text.",
		`{"type":"object","properties":{"limit":{"type":"integer","minimum":1,"maximum":1000,"default":100}},"additionalProperties":false}`,
		taking(func(a arguments) job {
			limit, err := bounded(a.Limit, 100, 1000)
			entries := []audited{}
			return job{
				invalid: err,
				inside: func(c *call, tx *vault.Tx) error {
					log, err := tx.ReadLog()
					if err != nil {
						return err
					}
					tx.Log(c.event())
					rows := newest(log, 0, limit, c.audits(tx, log, &err))
					for _, r := range rows {
						e := audited{nil, r.Time, r.Action, r.Who(), r.Resource(), r.Outcome}
						if c.grant.coversAll() {
							e.Index = new(r.Index)
						}
						if clean(e.Actor, e.Resource, string(e.Action), string(e.Outcome)) {
							entries = append(entries, e)
						}
					}
					return err
				},
				after: func(context.Context, *call) (string, error) { return encode(entries) },
			}
		}),
	}
}

// audits chooses an auditor's entries. With a namespace, they are those about the prompts in it.
func (c *call) audits(tx *vault.Tx, log *vault.Log, failure *error) func(audit.Entry) bool {
	covered := map[uint64]bool{0: false}
	return func(e audit.Entry) bool {
		if in, known := covered[e.Record]; known || c.grant.coversAll() {
			return in || c.grant.coversAll()
		}
		covered[e.Record] = false
		if names := log.Describe(e); names.Kind == vault.Prompt {
			h, err := tx.Stat(vault.Prompt, names.Name)
			if err != nil && !errors.Is(err, vault.ErrNotFound) {
				*failure = err
			}
			covered[e.Record] = err == nil && uint64(h.ID) == e.Record && c.grant.covers(h.Name, h.Tags)
		}
		return covered[e.Record]
	}
}
