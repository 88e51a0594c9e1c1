package prompts

import (
	"context"

	"coffer/internal/text"
	"coffer/tui/internal/findings"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/guard"
)

// flags is what the scanner made of the prompts read so far. A list opens no
// bodies, so a row gets its badge from a preview or from a scan of them all.
type flags map[vault.RecordID]flag

type flag struct {
	revision int
	worst    guard.Severity
}

func (f flags) note(h vault.Heading, worst guard.Severity) {
	if worst != guard.None {
		f[h.ID] = flag{h.Revision, worst}
	}
}

// badge is empty for a prompt that is clean, or not known to be otherwise.
func (f flags) badge(h *vault.Heading) string {
	if flag, ok := f[h.ID]; ok && flag.revision == h.Revision {
		return findings.Style(flag.worst).Render("⚑") + " "
	}
	return ""
}

func (t *Tab) scanAll() {
	found, total := flags{}, int64(len(t.rows))
	if t.search != "" {
		total = 0
	}
	unread := 0
	t.ui.Do("Scanning every prompt", func(ctx context.Context, progress *kit.Progress) error {
		var done int64
		return t.vault.Scan(ctx, vault.Prompt, "scan", func(record vault.Record) error {
			done++
			if progress.Set(done, total); record.Bound || record.Corrupted {
				unread++
			} else {
				found.note(record.Heading, guard.Scan(record.Body).Worst())
			}
			return ctx.Err()
		})
	}, func() {
		if t.flags = found; len(found) == 0 {
			if unread > 0 {
				t.ui.Warn("Nothing flagged, but " + text.Count(unread, "bound or damaged prompt") + " could not be scanned")
			} else {
				t.ui.Say("Every prompt scans clean")
			}
			return
		}
		t.switchTo("Reading the list", false, "", func() {
			t.onlyFlagged = true
			t.narrow(t.rows, false)
			t.ui.Warn(text.Count(len(found), "prompt") + " flagged; f goes to each finding")
		})
	})
}
