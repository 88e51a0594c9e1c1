package recovery

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"coffer/internal/text"
)

// Transcript words who asked for what and who took part in a ceremony that
// finished at the given time. It holds no share and no key.
func (c *Ceremony) Transcript(vaultName string, finished time.Time) []byte {
	r := c.request
	var out bytes.Buffer
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&out, "%-12s %s\n", label, fmt.Sprintf(format, args...))
	}
	title, took, stayed := "recovery", "approved", "absent"
	if r.IsDrill() {
		title, took = "drill", "passed"
	}
	fmt.Fprintf(&out, "Coffer %s transcript\n\n", title)
	line("Vault", "%s", text.Escape(vaultName))
	line("Vault id", "%x", r.VaultID)
	line("Council", "%d of %d, generation %d", r.Council.Threshold, len(r.Council.Members), r.Council.Generation)
	line("Request", "%x", c.id)
	line("Check code", "%s", r.Code())
	line("Reason", "%s", cmp.Or(text.Escape(r.Reason), "none given"))
	line("Started", "%s", r.Created.Format(time.RFC3339))
	line("Finished", "%s", finished.UTC().Format(time.RFC3339))
	if !r.IsDrill() {
		line("New key", "%s", r.Successor)
		line("New key id", "%x", r.Successor.Public.ID())
	}
	out.WriteString("\nMembers\n")
	for i, member := range r.Council.Members {
		part := stayed
		if c.HasApproved(i) {
			part = took
		}
		line("  "+part, "%s, card %s", member.Identity, ShortID(member.Public.ID()))
	}
	return out.Bytes()
}

// Terms words what a member is asked, for them to read before they answer.
// Asked is the request's date, as the caller words it.
func (s *Seat) Terms(asked string) string {
	r := s.request
	facts := fmt.Sprintf("  You      %s\n  Vault    %s (%s), as your own share names it\n  Asked    %s\n  Why      %s\n",
		s.Member.Name, text.Escape(s.VaultName), ShortID(r.VaultID), asked, hang(cmp.Or(text.Escape(r.Reason), "no reason given")))
	if r.IsDrill() {
		return "This is a drill. Your share stays with you, and no key changes.\n\n" + facts
	}
	return fmt.Sprintf("You are asked to help give a vault to a new key.\n\n%s  New key  %s\n\n"+
		"Once %d members approve, whoever holds that key can read everything in the\nvault, and its present keys stop working. The reason and the key's name are the\n"+
		"sender's own words: the vault goes to whoever made this request.\n",
		facts, hang(r.Successor.String()), r.Council.Threshold)
}

// hang wraps the sender's words in their own column of an 80-column screen, so
// that padding cannot make them pass for another of the facts.
func hang(words string) string {
	const indent, width = "\n           ", 68
	var out strings.Builder
	column := 0
	for word := range strings.FieldsSeq(words) {
		for piece := range slices.Chunk([]rune(word), width) {
			switch {
			case column+1+len(piece) > width && column > 0:
				out.WriteString(indent)
				column = 0
			case column > 0:
				out.WriteByte(' ')
				column++
			}
			out.WriteString(string(piece))
			column += len(piece)
		}
	}
	return out.String()
}
