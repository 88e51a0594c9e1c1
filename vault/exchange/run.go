package exchange

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"coffer/audit"
	"coffer/internal/embedding"
	"coffer/vault"
	"coffer/vault/exchange/internal/chain"
	"coffer/vault/exchange/internal/immune"
)

// run is one pass of entries through the stages. It holds the vault only to
// read and to commit, never while a node, a model or the evaluator thinks.
type run struct {
	vault  *vault.Vault
	config Config
	now    time.Time
	report Report

	model         embedding.Model
	embedFailures int
	chain         *chain.Checker
	keys          keyring
	peers         map[string]*standing
	memory        immune.Memory
	// sightings are those not yet committed.
	sightings map[immune.Signature]immune.Pattern
}

func begin(ctx context.Context, v *vault.Vault, config Config) (_ *run, err error) {
	r := &run{vault: v, config: config, now: v.File().Now().UTC().Round(0), report: Report{Results: []Result{}},
		peers: map[string]*standing{}, sightings: map[immune.Signature]immune.Pattern{}}
	if r.model, err = config.model(); err != nil {
		return nil, err
	}
	if r.chain, err = chain.New(config.RPC); err != nil {
		return nil, err
	}
	return r, v.View(ctx, func(tx *vault.Tx) error {
		peers, err := loadAll[standing](tx, peerKind)
		if err != nil {
			return err
		}
		for _, peer := range peers {
			r.peers[peer.Address] = &peer
		}
		patterns, err := loadAll[immune.Pattern](tx, immuneKind)
		if err != nil {
			return err
		}
		for i := range patterns {
			r.memory.Keep(&patterns[i])
		}
		if r.keys, err = loadKeyring(tx); err == nil && r.keys.seed != nil {
			own := r.peer(r.keys.seed.identity().Address)
			own.Name, own.Trusted = "this vault", true
		}
		return err
	})
}

func (r *run) peer(address string) *standing {
	if r.peers[address] == nil {
		r.peers[address] = &standing{Peer: Peer{Address: address}}
	}
	return r.peers[address]
}

// sight teaches immune memory a rejected entry.
func (r *run) sight(c *candidate, vouched bool) {
	p, verdict := r.memory.Find(c.pattern), c.Verdict()
	if p == nil {
		p = &immune.Pattern{Hash: c.pattern}
		r.memory.Keep(p)
	}
	one := immune.Pattern{Hash: p.Hash, Stage: string(verdict.Stage), Reason: verdict.Reason, First: r.now, Last: r.now, Count: 1}
	if vouched {
		one.Vouched = 1
	}
	p.Add(one)
	pending := r.sightings[p.Hash]
	pending.Add(one)
	r.sightings[p.Hash] = pending
}

// judgeAll commits every few seconds, so that an interruption loses little of a slow evaluator's work.
func (r *run) judgeAll(ctx context.Context, batch []*candidate, waiver Waiver) error {
	saved, last := 0, time.Now()
	for i, c := range batch {
		if c.unreadable == nil {
			r.judge(ctx, c, waiver)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if i == len(batch)-1 || time.Since(last) > 2*time.Second {
			if err := r.commit(ctx, batch[saved:i+1]); err != nil {
				return err
			}
			saved, last = i+1, time.Now()
		}
	}
	return nil
}

func (r *run) commit(ctx context.Context, batch []*candidate) error {
	next := r.report
	err := r.vault.Update(ctx, func(tx *vault.Tx) error {
		for _, c := range batch {
			// Another process took the same entry in meanwhile.
			if err := c.commit(tx, r.now); errors.Is(err, vault.ErrExists) && c.revision == 0 {
				next.Known++
			} else if err != nil {
				return err
			} else {
				next.add(c)
			}
		}
		for _, more := range slices.Collect(maps.Values(r.sightings)) {
			p, err := load[immune.Pattern](tx, immuneKind, more.Hash.String())
			if err != nil {
				return err
			}
			p.Add(more)
			if err := keep(tx, immuneKind, p.Hash.String(), p); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		r.report = next
		clear(r.sightings)
	}
	return err
}

func (c *candidate) commit(tx *vault.Tx, now time.Time) (err error) {
	var h vault.Heading
	if c.unreadable == nil {
		var body []byte
		if c.Status == Held || c.Status == Staged {
			body = c.entry.Line()
		}
		if h, err = c.save(tx, body); err == nil && c.Status == Adopted {
			err = addNode(tx, c.Item, c.entry, now)
		}
	}
	if err == nil && c.throttled {
		err = changePeer(tx, c.Signer, func(peer *standing) { peer.admit(now) })
	}
	if err == nil {
		tx.Log(c.event(h))
	}
	return err
}

func (c *candidate) event(h vault.Heading) vault.Event {
	if c.unreadable != nil {
		return vault.Event{Action: actionIntake, Outcome: audit.Failed, Note: fmt.Sprintf("line %d: %s", c.line, c.unreadable)}
	}
	verdict := c.Verdict()
	event := vault.Event{Action: actionIntake, Record: h, Note: fmt.Sprintf("%s, %s: %s", c.From, verdict.Stage, verdict.Reason)}
	for _, step := range c.Steps {
		if step.Outcome == Waived {
			event.Note += "; waived: " + step.Reason
		}
	}
	switch c.Status {
	case Held:
		event.Action = actionHold
	case Staged:
		event.Action = actionStage
	case Rejected:
		event.Action = actionReject
	}
	return event
}
