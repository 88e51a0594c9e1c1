// Package council runs a recovery.Ceremony against a vault's file. It logs
// each step, keeps an unfinished ceremony beside the vault, hands the vault
// over at the end, and remembers who passed a drill.
package council

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/recovery"
	"coffer/signer"
	"coffer/vault"
)

// The log's actions. All but drillPassed are written without a key.
const (
	recoverStart    audit.Action = "recover-start"
	recoverApproval audit.Action = "recover-approval"
	recoverTooFew   audit.Action = "recover-too-few"
	recoverAbandon  audit.Action = "recover-abandon"
	drillStart      audit.Action = "drill-start"
	drillAnswer     audit.Action = "drill-answer"
	drillPassed     audit.Action = "drill-passed"
)

// ErrNoCouncil says that the vault has no council.
var ErrNoCouncil = errors.New("no council")

// Inspect is File.Inspect for a vault that must have a council.
func Inspect(ctx context.Context, f vault.File) (vault.Info, error) {
	info, err := f.Inspect(ctx)
	switch {
	case errors.Is(err, vault.ErrDamaged):
		return info, withoutAKey(ctx, f, err)
	case errors.Is(err, vault.ErrNoVault):
		// The usual advice, to make a new one, is the last thing to do here.
		return info, fail.New(err, "there is no vault at %s", f.Path).
			Hint("a recovery needs the vault's file or a backup: name it with --vault FILE").
			Hint(`a member who was sent a request runs "coffer recover approve FILE"`)
	case err == nil && info.Council == nil:
		return info, fail.New(ErrNoCouncil, "this vault has no council, so only its own keys can open it").
			Hint(`while one of them works, set a council up with "coffer council set"`).
			Hint("if this is a backup from before a council was set, look for a later one")
	}
	return info, err
}

// SuggestName names a new key after its user and machine, since a member who
// is asked who gets the vault learns nothing from "passphrase".
func SuggestName(getenv func(string) string) string {
	host, _ := os.Hostname() // without one, the user alone will do
	host, _, _ = strings.Cut(host, ".")
	name := strings.Trim(cmp.Or(getenv("USER"), getenv("USERNAME"))+"@"+host, "@")
	if signer.CheckName(name) != nil {
		return "successor"
	}
	return name
}

// Doubt says why successor may not be the key that the convener meant, or
// nothing. In one room, a member's key is often the first in ssh-agent.
func Doubt(info vault.Info, successor signer.Identity) string {
	for _, member := range info.Council.Members {
		if recovery.SameKey(member.Identity, successor) {
			return fmt.Sprintf("That is the key of the member %s, who would then open the vault alone.", member.Name)
		}
	}
	for _, key := range info.Keys {
		if recovery.SameKey(key.Identity, successor) {
			return fmt.Sprintf("That is the vault's own key %s. It needs no recovery, and whoever has a copy of it could still open the vault after one.", key.Name)
		}
	}
	return ""
}

// Start makes, logs and keeps a request to give the vault to successor. With
// no successor it is a drill, which takes the place of any earlier drill.
func Start(ctx context.Context, f vault.File, successor *signer.Identity, reason string) (*recovery.Request, error) {
	info, err := Inspect(ctx, f)
	if err != nil {
		return nil, err
	}
	request, err := recovery.NewRequest(info.ID, info.Council, successor, reason, f.Now())
	if err != nil {
		return nil, err
	}
	step := audit.Entry{Action: recoverStart, Outcome: audit.OK}
	if request.IsDrill() {
		step.Action = drillStart
	}
	if err := logSteps(ctx, f, request, step); err != nil {
		return nil, err
	}
	if err := keep(f, request, request.Text()); err != nil {
		return nil, err
	}
	discard(f, func(old *recovery.Request) bool {
		return old.CheckCouncil(info.ID, info.Council) != nil || old.IsDrill() && request.IsDrill() && old.ID() != request.ID()
	})
	return request, nil
}

// logSteps goes on when the log has had its fill of entries without a key.
// Only an unlock makes room, so stopping would lose the vault for good; the
// signed entry of the recovery still names everyone who took part.
func logSteps(ctx context.Context, f vault.File, request *recovery.Request, steps ...audit.Entry) error {
	id := request.ID()
	for i := range steps {
		steps[i].Digest = id
	}
	if err := f.LogUnauthenticated(ctx, steps...); !errors.Is(err, audit.ErrFull) {
		return err
	}
	return nil
}

// Ceremony is a ceremony of one vault. It is not safe for concurrent use.
type Ceremony struct {
	*recovery.Ceremony

	file      vault.File
	successor *crypto.Principal
}

// Resume goes on with a request, counting the approvals that were kept for it.
// The signers must hold the request's new key; a drill needs none. Close the
// ceremony.
func Resume(ctx context.Context, f vault.File, request *recovery.Request, signers ...signer.Signer) (*Ceremony, error) {
	info, err := check(ctx, f, request)
	if err != nil {
		return nil, err
	}
	if request.IsDrill() {
		return convene(f, info, request, nil)
	}
	successor, err := signer.Derive(ctx, *request.Successor, signers...)
	if errors.Is(err, signer.ErrAbsent) {
		return nil, fail.New(vault.ErrUnlock, "only the new key can read the approvals, and %w", err).
			Hint("the request was made for %s", request.Successor).
			Hint(`if that key is lost as well, make a new request with "coffer recover start"`)
	}
	if err != nil {
		return nil, err
	}
	return convene(f, info, request, successor)
}

// Convene is Start and Resume in one, for a key that was just enrolled. The
// caller still owns successor.Principal.
func Convene(ctx context.Context, f vault.File, successor *signer.Enrolment, reason string) (*Ceremony, error) {
	request, err := Start(ctx, f, &successor.Identity, reason)
	if err != nil {
		return nil, err
	}
	info, err := check(ctx, f, request)
	if err != nil {
		return nil, err
	}
	return convene(f, info, request, successor.Principal.Clone())
}

func check(ctx context.Context, f vault.File, request *recovery.Request) (vault.Info, error) {
	info, err := Inspect(ctx, f)
	if err != nil {
		return info, err
	}
	isSuccessor := func(key vault.Key) bool { return !request.IsDrill() && key.Public == request.Successor.Public }
	if slices.ContainsFunc(info.Keys, isSuccessor) {
		return info, fail.New(recovery.ErrStale, "this recovery has finished already, and its request is spent").
			Hint("the vault opens with %s", request.Successor)
	}
	return info, request.CheckCouncil(info.ID, info.Council)
}

// convene takes over successor.
func convene(f vault.File, info vault.Info, request *recovery.Request, successor *crypto.Principal) (*Ceremony, error) {
	machine, err := recovery.Convene(info.ID, info.Council, request, successor)
	if err != nil {
		successor.Destroy()
		return nil, err
	}
	c := &Ceremony{machine, f, successor}
	c.countKept()
	return c, nil
}

// HandIn counts each good approval in the mail, and logs what became of each.
// A refusal is in its verdict, and names the mail; the error is the log's.
func (c *Ceremony) HandIn(ctx context.Context, all ...Mail) ([]recovery.Verdict, error) {
	request, action := c.Request(), recoverApproval
	if request.IsDrill() {
		action = drillAnswer
	}
	var verdicts []recovery.Verdict
	var steps []audit.Entry
	for _, mail := range all {
		found := []recovery.Verdict{{Err: mail.Err}}
		if mail.Err == nil {
			found = c.Ceremony.HandIn(mail.Text)
		}
		for _, verdict := range found {
			verdict.Err = mail.blame(verdict.Err)
			verdicts = append(verdicts, verdict)
			if verdict.Err == nil {
				i := slices.IndexFunc(request.Council.Members, func(m recovery.Member) bool { return m.Name == verdict.Approval.Member })
				steps = append(steps, audit.Entry{Action: action, Outcome: audit.OK, Actor: vault.ActorOf(request.Council.Members[i].Public.ID())})
			}
		}
		// One entry a mail, or countless bad blocks would use up the log's allowance.
		if slices.ContainsFunc(found, func(v recovery.Verdict) bool { return v.Err != nil }) {
			steps = append(steps, audit.Entry{Action: action, Outcome: audit.Denied})
		}
	}
	return verdicts, logSteps(ctx, c.file, request, steps...)
}

// Finish hands the vault to the new key in one step, and returns it unlocked.
// With too few approvals it fails with recovery.ErrTooFew, and only logs that.
func (c *Ceremony) Finish(ctx context.Context, options vault.RotateOptions) (*vault.Vault, vault.Rotation, error) {
	request := c.Request()
	if _, err := check(ctx, c.file, request); err != nil {
		return nil, vault.Rotation{}, err
	}
	recovered, delegations, err := c.Reconstitute()
	if errors.Is(err, recovery.ErrTooFew) {
		err = errors.Join(err, logSteps(ctx, c.file, request, audit.Entry{Action: recoverTooFew, Outcome: audit.Denied}))
	}
	if err != nil {
		return nil, vault.Rotation{}, err
	}
	defer recovered.Destroy()
	v, done, err := c.file.Recover(ctx, vault.Quorum{
		Principal:   recovered,
		Successor:   &signer.Enrolment{Identity: *request.Successor, Principal: c.successor},
		Delegations: delegations,
		Note: fmt.Sprintf("given to %s by %s; reason: %s",
			request.Successor.Name, recovery.Names(c.Approved()), cmp.Or(request.Reason, "none given")),
	}, options)
	if err == nil {
		discard(c.file, func(*recovery.Request) bool { return true })
	}
	return v, done, err
}

// Transcript words the ceremony as having finished now. It holds no secret.
func (c *Ceremony) Transcript() []byte { return c.Ceremony.Transcript(c.file.Name(), c.file.Now()) }

// Close wipes the new key's principal.
func (c *Ceremony) Close() { c.successor.Destroy() }

// Abandon forgets a request and the approvals kept for it. Copies elsewhere
// stay good until the council gets new shares.
func Abandon(ctx context.Context, f vault.File, request *recovery.Request) error {
	if !request.IsDrill() {
		if err := logSteps(ctx, f, request, audit.Entry{Action: recoverAbandon, Outcome: audit.OK}); err != nil {
			return err
		}
	}
	return forget(f, KeptPath(f, request))
}
