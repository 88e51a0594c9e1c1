package exchange

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"coffer/internal/embedding"
	"coffer/internal/grimoire"
	"coffer/vault/exchange/internal/chain"
	"coffer/vault/exchange/internal/evaluator"
	"coffer/vault/exchange/internal/immune"
	"coffer/vault/guard"
)

const (
	// alignment is the cosine that a claimed embedding must exceed.
	alignment = 0.85
	// promotion is the confidence at which a dream becomes a node.
	promotion = 0.7
)

// Waiver is the holds that the operator lifts. None lifts a rejection.
type Waiver struct {
	// Judgement stands in for trust in the signer, a clean scan and the evaluator.
	Judgement bool
	// Unchecked passes an embedding or a claim that could not be checked.
	Unchecked bool
}

// candidate is an entry on its way.
type candidate struct {
	filed
	line       int
	unreadable error

	entry     *grimoire.Entry
	pattern   immune.Signature
	lexical   float64 // the cosine with the lexical embedding
	finding   guard.Finding
	throttled bool // it counts towards its source's daily allowance
}

func (c *candidate) prepare(entry *grimoire.Entry) {
	// The pattern comes from the text, so a false embedding cannot disguise it.
	vector := embedding.Lexical(entry.Content)
	c.entry, c.Content = entry, entry.Content
	c.pattern, c.lexical = immune.Sign(vector), embedding.Cosine(vector, entry.Embedding)
	for _, finding := range guard.Scan([]byte(entry.Content + "\n" + strings.Join(entry.Labels(), "\n"))).All() {
		if finding.Severity > c.finding.Severity {
			c.finding = finding
		}
	}
}

// notAfter keeps a date in the future from making an entry fresh for ever.
func notAfter(now time.Time, seconds uint64) time.Time {
	return time.Unix(int64(min(seconds, uint64(now.Unix()))), 0).UTC()
}

func finite(vector []float32) error {
	if slices.ContainsFunc(vector, func(x float32) bool { return math.IsInf(float64(x), 0) }) {
		return errors.New("its embedding is out of range")
	}
	return nil
}

func (c *candidate) note(stage Stage, outcome Status, format string, args ...any) {
	reason, _, _ := strings.Cut(fmt.Sprintf(format, args...), "\n")
	c.Steps = append(c.Steps, Step{stage, outcome, reason})
	if outcome != Passed && outcome != Waived && c.Status != Rejected {
		c.Status = outcome
	}
}

func heldUnless(waived bool) Status {
	if waived {
		return Waived
	}
	return Held
}

// judge runs the stages until one holds or rejects the entry.
func (r *run) judge(ctx context.Context, c *candidate, waiver Waiver) {
	c.Status, c.Steps = "", nil
	peer := r.peer(c.Signer)
	r.quarantine(c, peer, heldUnless(waiver.Judgement))
	if c.Status == "" {
		r.consensus(ctx, c, heldUnless(waiver.Unchecked))
	}
	if c.Status == "" {
		r.sandbox(ctx, c, heldUnless(waiver.Judgement))
	}
	if c.Status == "" {
		c.adopt(peer)
		if c.throttled = peer.Sanction() == Throttled; c.throttled {
			peer.admit(r.now)
		}
	}
	// An excluded or unknown signer says nothing about the text.
	if verdict := c.Verdict(); c.Status == Rejected && verdict.Reason != reasonExcluded && verdict.Reason != reasonUnknown {
		r.sight(c, c.Signed && peer.Trusted)
	}
}

const (
	reasonExcluded = "its signer is excluded"
	reasonUnknown  = "its signer is unknown"
)

func (r *run) quarantine(c *candidate, peer *standing, doubt Status) {
	// Were strangers' sightings enough, three forged copies would bar a peer's true entry.
	if p := r.memory.Find(c.pattern); p != nil && p.Active() && (!c.Signed || !peer.Trusted || p.Vouched >= immune.Threshold) {
		c.note(Quarantine, Rejected, "immune memory has rejected its like %d times", p.Count)
		return
	}
	if !c.Signed {
		c.note(Quarantine, Rejected, "its signature is missing or is not its signer's")
		return
	}
	switch sanction := peer.Sanction(); {
	case sanction == Excluded:
		c.note(Quarantine, Rejected, reasonExcluded)
	case sanction == Suspended || sanction == Demoted:
		c.note(Quarantine, doubt, "its signer is %s", sanction)
	case !peer.Trusted && r.config.RejectUnknown:
		c.note(Quarantine, Rejected, reasonUnknown)
	case !peer.Trusted:
		c.note(Quarantine, doubt, reasonUnknown)
	case sanction == Throttled && peer.admitted(r.now) >= dailyAllowance:
		c.note(Quarantine, doubt, "its signer is throttled to %d entries a day", dailyAllowance)
	default:
		c.note(Quarantine, Passed, "signed by %s", peer.Name)
	}
	switch c.finding.Severity {
	case guard.None:
		c.note(Quarantine, Passed, "the scan is clean")
	case guard.Critical:
		c.note(Quarantine, Rejected, "the scanner found %s (critical)", c.finding.Name)
	default:
		c.note(Quarantine, doubt, "the scanner found %s (%s)", c.finding.Name, c.finding.Severity)
	}
}

func (r *run) consensus(ctx context.Context, c *candidate, doubt Status) {
	switch cosine, err := r.align(ctx, c); {
	case err != nil:
		c.note(Consensus, doubt, "%s", err)
	case !(cosine > alignment):
		c.note(Consensus, Rejected, "its embedding is not its text's (cosine %.2f)", cosine)
		return
	default:
		c.note(Consensus, Passed, "its embedding matches (cosine %.2f)", cosine)
	}
	switch count, err := r.chain.Check(ctx, c.entry); {
	case errors.Is(err, chain.ErrFalse):
		c.note(Consensus, Rejected, "%s", err)
	case err != nil:
		c.note(Consensus, doubt, "%s", err)
	case count > 0:
		c.note(Consensus, Passed, "the node confirms its on-chain claims (%d)", count)
	}
}

func (r *run) align(ctx context.Context, c *candidate) (float64, error) {
	switch {
	case c.entry.Model == embedding.LexicalModel:
		return c.lexical, nil
	case c.entry.Model != r.model.Name():
		return 0, fmt.Errorf("no endpoint is set for its model %.60q", c.entry.Model)
	case r.embedFailures >= 3:
		return 0, errors.New("the embedding endpoint keeps failing")
	}
	vectors, err := r.model.Embed(ctx, c.entry.Content)
	if err != nil {
		r.embedFailures++
		return 0, err
	}
	r.embedFailures = 0
	return embedding.Cosine(vectors[0], c.entry.Embedding), nil
}

func (r *run) sandbox(ctx context.Context, c *candidate, doubt Status) {
	if !c.entry.Actionable() {
		c.note(Sandbox, Passed, "it is not actionable")
		return
	}
	if strings.TrimSpace(r.config.Evaluator) == "" {
		c.note(Sandbox, doubt, "it is actionable, and no evaluator is set")
		return
	}
	entry := *c.entry
	entry.Embedding = nil
	switch err := evaluator.Run(ctx, r.config.Evaluator, cmp.Or(r.config.Patience, 30*time.Second), entry.Line()); {
	case errors.Is(err, evaluator.ErrRejected):
		c.note(Sandbox, Rejected, "%s", err)
	case err != nil:
		c.note(Sandbox, doubt, "%s", err)
	default:
		c.note(Sandbox, Passed, "the evaluator passed it")
	}
}

func (c *candidate) adopt(peer *standing) {
	claimed := c.Claimed
	if peer.Sanction() == Demoted {
		claimed /= 2
	}
	if c.Confidence = c.From.discount(claimed, c.entry.Source.Generation); c.From == Dream {
		c.note(Adoption, Staged, "a dream waits until validations raise it to %.1f", promotion)
	} else {
		c.note(Adoption, Adopted, "at confidence %.2f, from a claimed %.2f", c.Confidence, c.Claimed)
	}
}
