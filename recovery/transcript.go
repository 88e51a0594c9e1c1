package recovery

import (
	"bytes"
	"cmp"
	"fmt"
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
