package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"coffer/audit"
	"coffer/vault"
	"coffer/vault/guard"
)

const (
	actionConnect audit.Action = "connect"
	actionCall    audit.Action = "agent-call" // a part of the protocol that touches no record
	actionEvict   audit.Action = "evict-grant"
)

// operation is something that an agent can ask for.
type operation struct {
	name   string
	action audit.Action
	class  class
	roles  []Role
}

var (
	anyRole     = []Role{Reader, Writer, Auditor}
	readerRoles = []Role{Reader, Writer}
)

// job is one request, read but not yet allowed. Neither of its functions runs
// unless the caller may make it.
type job struct {
	// invalid is what is wrong with the request, if anything.
	invalid error
	// texts are the arguments that the query filter judges.
	texts []string
	// inside runs in the transaction that admits the call, and logs it. If it
	// is nil, the operation's action is logged.
	inside func(c *call, tx *vault.Tx) error
	// after runs once that is on disk, and gives a tool's answer.
	after func(ctx context.Context, c *call) (string, error)
}

// call is a request under way.
type call struct {
	server *Server
	op     operation
	now    time.Time
	keys   *unlocked
	actor  vault.Actor
	grant  *pass
	vault  *vault.Vault // logs as the grant
}

// do is the one way in for an agent's request. Its errors are *denial, or else
// are not for the agent to see.
func (s *Server) do(ctx context.Context, signed string, op operation, j job) (string, error) {
	if refused := s.refuseWithoutKeys(ctx, signed); refused != nil {
		return "", refused
	}
	keys, release, err := s.keys.hold(ctx)
	if err != nil {
		return "", err
	}
	c := &call{server: s, op: op, keys: keys, now: keys.vault.File().Now()}
	answer, err := c.run(ctx, signed, j)
	release(c.settle(context.WithoutCancel(ctx), err))
	return answer, err
}

// refuseWithoutKeys repeats a refusal that is to have no entry, if the keys are
// wiped and no record has changed since. An unlock is logged, so one for every
// call would let a revoked token fill the log.
func (s *Server) refuseWithoutKeys(ctx context.Context, signed string) (refused *denial) {
	if !s.keys.evicted() {
		return nil
	}
	// After a failure the call unlocks, and so meets the fault itself.
	_ = s.file.ReadLog(ctx, func(log *vault.Log) error {
		for last, err := range log.Entries(log.Head.Size - 1) {
			if err == nil {
				refused = s.door.repeat(signed, last.Root, s.file.Now())
			}
			break
		}
		return nil
	})
	return refused
}

func (c *call) run(ctx context.Context, signed string, j job) (string, error) {
	// The filter runs first so that it holds up no one else's transaction.
	objection := cmp.Or(j.invalid, filter(j.texts))
	// Hanging up must not keep a call out of the log.
	err := c.keys.vault.View(context.WithoutCancel(ctx), func(tx *vault.Tx) error {
		err := c.server.door.admit(tx, c, signed)
		tx, c.vault = tx.As(c.actor), c.keys.vault.As(c.actor)
		switch {
		case err != nil:
		case !slices.Contains(c.op.roles, c.grant.Role):
			err = &denial{said: fmt.Sprintf("denied: the role %s may not use %s", c.grant.Role, c.op.name), strike: strikeDenied}
		case objection != nil:
			err = objection
		case j.inside != nil:
			err = j.inside(c, tx)
		default:
			tx.Log(c.event())
		}
		if refused, ok := errors.AsType[*denial](err); ok {
			c.logFailure(tx, refused)
			c.count(refused)
		}
		return err
	})
	if err != nil || j.after == nil {
		return "", err
	}
	return j.after(ctx, c)
}

func filter(texts []string) error {
	for _, text := range texts {
		if reason := guard.CheckQuery([]byte(text)); reason != "" {
			return &denial{said: "refused by the query filter: an argument " + reason, strike: strikeDenied}
		}
	}
	return nil
}

func (c *call) event() vault.Event {
	if c.op.action == actionCall {
		return vault.Event{Action: actionCall, Note: c.op.name}
	}
	return vault.Event{Action: c.op.action}
}

func (c *call) logFailure(tx *vault.Tx, d *denial) {
	if d.logged {
		return
	}
	event := c.event()
	if event.Note != "" {
		event.Note += ": "
	}
	event.Outcome, event.Record, event.Note = audit.Denied, d.record, event.Note+cmp.Or(d.why, d.said)
	if d.mistake {
		event.Outcome = audit.Failed
	}
	tx.Log(event)
	d.logged = true
}

// count holds a refusal against the grant, once. Done in the transaction, it
// stops the calls that share the commit too.
func (c *call) count(d *denial) {
	if c.grant != nil && !d.counted && d.strike != noStrike {
		d.counted = true
		c.server.door.locked(func() { c.grant.watch.strike(d.strike, c.now) })
	}
}

// settle logs a failure that has no entry yet, counts it against the grant, and
// suspends the grant after an anomaly. It reports whether the grant is
// suspended or its token is dead, so that no key need be held for it.
func (c *call) settle(ctx context.Context, failure error) (shutOut bool) {
	refused, ok := errors.AsType[*denial](failure)
	if !ok {
		if refused = (&denial{logged: true}); failure != nil {
			c.server.complain(failure)
			refused = &denial{said: "the server could not finish it", mistake: true, logged: c.grant == nil}
		}
	}
	if !refused.logged {
		c.server.complain(c.vault.View(ctx, func(tx *vault.Tx) error {
			c.logFailure(tx, refused)
			return nil
		}))
	}
	if c.grant == nil {
		return refused.status == http.StatusUnauthorized
	}
	c.count(refused)
	var anomaly string
	c.server.door.locked(func() { anomaly = c.grant.watch.tripped })
	if anomaly == "" {
		return c.grant.Suspended != nil
	}
	err := c.suspend(ctx, anomaly)
	c.server.complain(err)
	return err == nil
}

func (c *call) suspend(ctx context.Context, reason string) error {
	var did bool
	err := c.keys.vault.Update(ctx, func(tx *vault.Tx) error {
		g, err := load(tx, c.grant.Name)
		if err != nil || g.ID != c.grant.ID || g.Suspended != nil {
			return err
		}
		g.Suspended, did = &Suspension{Time: c.now.UTC().Truncate(time.Second), Reason: reason, Anomaly: true}, true
		tx.Log(vault.Event{Action: actionSuspend, Note: g.Name + ": " + reason})
		if c.server.keys.evicts() {
			tx.Log(vault.Event{Action: actionEvict, Note: g.Name})
		}
		return save(tx, g)
	})
	if did && err == nil {
		c.server.tell(fmt.Sprintf("suspended the grant %s after %s", c.grant.Name, reason))
	}
	return err
}

// reach counts a record towards a sweep, and refuses the one that is too many.
func (c *call) reach(h vault.Heading) (err error) {
	c.server.door.locked(func() {
		if !c.grant.watch.reach(h, c.now) {
			err = &denial{said: "the grant is suspended until an operator resumes it", why: c.grant.watch.tripped, record: h}
		}
	})
	return err
}

// missing is the one answer for a record that is absent and for one that is
// outside the namespace. They count alike too, or a suspension would tell them apart.
func missing(kind, name string, outside vault.Heading) *denial {
	d := &denial{said: fmt.Sprintf("there is no %s %.200q", kind, name), record: outside, strike: strikeDenied}
	if outside.ID != 0 {
		d.why = "it is outside the grant's namespace"
	}
	return d
}

// clean reports whether short texts, such as names, may reach a model.
func clean(texts ...string) bool {
	return !slices.ContainsFunc(texts, func(text string) bool { return guard.Scan([]byte(text)).Worst() != guard.None })
}
