package trail

import (
	"cmp"
	"fmt"
	"strings"

	"coffer/audit"
	"coffer/vault"
)

// verb words an action. In rest, {} is the entry's record, and {note} its note.
type verb struct {
	action           audit.Action
	base, past, rest string
	// unnamed stands for {} or {note} if there is none, or it is sealed.
	unnamed string
}

var verbs = [...]verb{
	{audit.Init, "create", "created", "the vault", ""},
	{audit.Unlock, "unlock", "unlocked", "the vault", ""},
	{audit.Read, "read", "read", "{}", "a record"},
	{audit.List, "list", "listed", "{}", ""},
	{audit.Search, "search", "searched", "{}", ""},
	{audit.Write, "save", "saved", "{}", "a record"},
	{audit.Rename, "rename", "renamed", "{}", "a record"},
	{audit.Remove, "delete", "deleted", "{}", "a record"},
	{audit.Restore, "restore", "restored", "{}", "a record"},
	{audit.Erase, "erase", "erased", "{}", "a record"},
	{audit.Purge, "purge", "purged", "{}", "records"},
	{audit.Import, "import", "imported", "{}", "records"},
	{audit.Export, "export", "exported", "{}", "records"},
	{audit.AddKey, "add", "added", "the key {note}", "a key"},
	{audit.RemoveKey, "remove", "removed", "the key {note}", "a key"},
	{audit.RotateData, "rotate", "rotated", "the data key", ""},
	{audit.RotatePrincipal, "replace", "replaced", "a key", ""},
	{audit.SetCouncil, "set", "set", "the council", ""},
	{audit.Recover, "recover", "recovered", "the vault", ""},
	{audit.Verify, "verify", "verified", "the vault", ""},
	{audit.Accept, "accept", "accepted", "this copy of the vault", ""},
	{audit.Backup, "back up", "backed up", "the vault", ""},
	{audit.Anchor, "anchor", "anchored", "the log", ""},
	{"salvage", "salvage", "salvaged", "the vault", ""},
	{"recover-start", "start", "started", "a recovery", ""},
	{"recover-approval", "approve", "approved", "a recovery", ""},
	{"recover-abandon", "abandon", "abandoned", "a recovery", ""},
	{"recover-too-few", "finish", "finished", "a recovery with too few approvals", ""},
	{"drill-start", "start", "started", "a drill", ""},
	{"drill-answer", "answer", "answered", "a drill", ""},
	{"drill-passed", "record", "recorded", "that {note} passed a drill", "a passed drill"},
	{"bind", "bind", "bound", "{} to a prefix", "a prompt to a prefix"},
	{"unbind", "unbind", "unbound", "{}", "a prompt"},
	{"check-prefix", "open", "opened", "{} with a prefix", "a prompt with a prefix"},
	{"rotate-prefix", "change", "changed", "the prefix of {}", "a prefix"},
	{"evict-keys", "lock", "locked", "the vault after a wrong prefix", ""},
	{"seal-epa", "seal", "sealed", "{} as an artifact", "an artifact"},
	{"open-epa", "open", "opened", "an artifact", ""},
	{"rotate-kek", "rotate", "rotated", "the artifacts' key", ""},
	{"scan", "scan", "scanned", "{}", "the prompts"},
	{"scan-accept", "accept", "accepted", "the findings in {}", "a scan's findings"},
	{"deliver", "give", "gave", "{} to a model", "a prompt to a model"},
	{"bundle-import", "import", "imported", "{} from a bundle", "a bundle"},
	{"bundle-verify", "verify", "verified", "a bundle", ""},
	{"bundle-sign", "sign", "signed", "{} as a bundle", "a bundle"},
	{"bundle-revoke", "revoke", "revoked", "bundles", ""},
	{"bundle-revoked", "learn", "learnt", "that a bundle is revoked", ""},
	{"bundle-staple", "staple", "stapled", "a proof to a bundle", ""},
	{"connect", "connect", "connected", "to the server", ""},
	{"agent-call", "call", "called", "{note}", "a tool"},
	{"list-prompts", "list", "listed", "the prompts", ""},
	{"search-prompts", "search", "searched", "the prompts", ""},
	{"recall", "recall", "recalled", "memories", ""},
	{"remember", "remember", "remembered", "{}", "something"},
	{"get-context", "ask", "asked", "for a session's context", ""},
	{"read-audit", "read", "read", "the audit log", ""},
	{"grant-add", "add", "added", "the grant {note}", "a grant"},
	{"grant-remove", "remove", "removed", "the grant {note}", "a grant"},
	{"grant-suspend", "suspend", "suspended", "the grant {note}", "a grant"},
	{"grant-resume", "resume", "resumed", "the grant {note}", "a grant"},
	{"grant-renew", "renew", "renewed", "the grant {note}", "a grant"},
	{"grant-limit", "change", "changed", "the limits of the grant {note}", "a grant's limits"},
	{"rotate-grants", "rotate", "rotated", "the key that signs tokens", ""},
	{"adopt-memory", "adopt", "adopted", "{}", "a memory"},
	{"evict-grant", "evict", "evicted", "the keys held for {note}", "a grant's keys"},
	// It is logged before anything is sent, since the archive holds it too.
	{"archive-push", "push", "began to push", "the vault to an archive", ""},
	{"archive-aside", "set aside", "set aside", "log entries that changed nothing", ""},
	{"keep-unlocked", "keep", "kept", "the vault unlocked", ""},
	{"intake", "take in", "took in", "{}", "an entry"},
	{"intake-hold", "hold", "held", "{} for review", "an entry for review"},
	{"intake-stage", "stage", "staged", "{}", "a dream"},
	{"intake-reject", "reject", "rejected", "{}", "an entry"},
	{"vote", "vote", "voted", "on {}", "on an entry"},
	{"validate", "validate", "validated", "{}", "an entry"},
	{"contradict", "contradict", "contradicted", "{}", "an entry"},
	{"sanction", "change", "changed", "a source's sanction", ""},
	{"share", "share", "shared", "{note}", "memories"},
	{"hand-over", "hand over", "handed over", "{note}", "a key or immune memory"},
	{"receive", "receive", "received", "{note}", "a key or immune memory"},
	{"rotate-sek", "rotate", "rotated", "the fleet's key", ""},
}

func verbOf(action audit.Action) verb {
	for i := range verbs {
		if verbs[i].action == action {
			return verbs[i]
		}
	}
	return verb{action, "run", "ran", string(action) + " on {}", string(action)}
}

// grantMark ends the id of every grant. It is stored, and package access writes it.
const grantMark = "\x00mcp"

// Sentence says what happened: "laptop read support/triage". Escape it for a terminal.
func (r Row) Sentence() string {
	if r.Unreadable {
		return "this entry is missing or unreadable"
	}
	who := r.Names.Actor
	switch {
	case who != "":
	case r.Actor == audit.Actor{}:
		who = "someone"
	case strings.HasSuffix(string(r.Actor[:]), grantMark):
		who = "grant " + r.Who()[:8]
	default:
		who = r.Who()[:8]
	}
	// A server logs a suspension under the key that unlocked it, and alone gives a reason.
	if r.Action == "grant-suspend" && strings.Contains(r.Names.Note, ": ") {
		who += "'s server"
	}
	v := verbOf(r.Action)
	does := v.past
	switch {
	case r.Outcome == audit.Intent:
		does = "began to " + v.base
	case r.Outcome == audit.Denied && r.Action != audit.Unlock:
		does = "was not allowed to " + v.base
	case r.Outcome != audit.OK:
		does = "failed to " + v.base
	}
	return who + " " + does + " " + r.object(v)
}

func (r Row) object(v verb) string {
	if v.action == audit.List || v.action == audit.Search {
		return r.listed()
	}
	for _, slot := range [...][2]string{{"{}", r.record()}, {"{note}", r.Names.Note}} {
		if before, after, has := strings.Cut(v.rest, slot[0]); has && slot[1] != "" {
			return before + slot[1] + after
		}
	}
	return cmp.Or(v.unnamed, v.rest)
}

// Remark is the entry's note, unless the sentence has it already.
func (r Row) Remark() string {
	if listing := r.Action == audit.List || r.Action == audit.Search || r.Action == "recall"; listing && r.Outcome == audit.OK || strings.Contains(verbOf(r.Action).rest, "{note}") {
		return ""
	}
	if r.Outcome == audit.Denied {
		return strings.TrimPrefix(r.Names.Note, "denied: ")
	}
	return r.Names.Note
}

func (r Row) record() string {
	switch {
	case r.Record == 0:
		return ""
	case r.Names.Name == "":
		return fmt.Sprintf("record #%d", r.Record)
	case r.Names.Kind == vault.Prompt:
		return r.Names.Name
	case r.Names.Kind == "immune":
		return "the immune pattern " + r.Names.Name
	case r.Names.Kind == "inbox":
		return "the inbox entry " + r.Names.Name
	}
	return fmt.Sprintf("%s %s", r.Names.Kind, r.Names.Name)
}

// listed words what a listing covered. Its note is the kind, unless that is prompts.
func (r Row) listed() string {
	switch note := r.Names.Note; {
	case r.Record != 0:
		return "the history of " + r.record()
	case r.Note != [32]byte{} && !r.unlocked, r.Outcome != audit.OK:
		return "records"
	case note == "":
		return "the prompts"
	case note == "log":
		return "the audit log"
	case note == "node", note == "edge", note == string(vault.Draft):
		return "the " + note + "s"
	default:
		return "the " + note + " records"
	}
}

// Mark is the word that sets a row apart, or nothing.
func (r Row) Mark() string {
	switch {
	case r.Unreadable:
		return "unreadable"
	case r.Unanswered:
		return "no result"
	case r.Flagged() && r.Unauthenticated:
		return string(r.Outcome) + ", unauthenticated"
	case r.Flagged():
		return string(r.Outcome)
	case r.Unauthenticated:
		return "unauthenticated"
	}
	return ""
}
