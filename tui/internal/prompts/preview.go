package prompts

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"coffer/internal/text"
	"coffer/tui/internal/findings"
	"coffer/tui/internal/kit"
	"coffer/vault"
	"coffer/vault/guard"
)

// Each read is logged, so a prompt that the cursor only passes over is not read.
const dwell = 40 * time.Millisecond

// preview is the prompt in the right pane. It lags the cursor by one read.
type preview struct {
	content
	problem error
	stale   bool
	view    kit.TextView
	at      int // where the last jump to a hit or finding landed
	loader  kit.Loader
	moved   time.Time
}

type content struct {
	heading  vault.Heading
	body     []byte
	hits     [][2]int
	headings []kit.Mark
	found    findings.Set
	standing guard.Status
}

// loadPreview reads the selected prompt. Browsing says that a key moved the cursor.
func (t *Tab) loadPreview(browsing bool) {
	p := &t.preview
	h, have := t.selected()
	if !have {
		p.loader.Stop()
		*p, t.reading = preview{}, false
		return
	}
	*t.place = h.ID
	var wait time.Duration
	if browsing {
		if time.Since(p.moved) < 4*dwell {
			wait = dwell
		}
		p.moved = time.Now()
	}
	c, search := content{heading: h}, t.search
	same := !p.stale && p.problem == nil && p.heading.ID == h.ID && p.heading.Revision == h.Revision
	if same {
		c = p.content
	}
	kit.Load(t.ui, &p.loader, func(ctx context.Context) (content, error) {
		select {
		case <-ctx.Done():
			return c, ctx.Err()
		case <-time.After(wait):
		}
		return t.read(ctx, c, same, search)
	}, func(c content, err error) {
		p.content, p.problem, p.stale = c, err, false
		if t.flags.note(c.heading, c.found.Worst); same {
			return
		}
		p.view.SetText(c.body)
		p.mark()
		if p.at = -1; len(c.hits) > 0 {
			p.at = c.hits[0][0]
			p.view.Reveal(p.at)
		}
	})
}

func (t *Tab) read(ctx context.Context, c content, known bool, search string) (_ content, err error) {
	h := c.heading
	if h.Corrupted || h.Bound || h.Removed && known {
		return c, nil
	}
	if h.Removed {
		// Its last text, if that opens. A bound or damaged one can be restored unseen.
		record, _ := t.vault.Read(ctx, vault.Prompt, h.Name, h.Revision-1)
		c.body = record.Body
		return c, nil
	}
	if !known {
		record, err := t.vault.Read(ctx, vault.Prompt, h.Name, h.Revision)
		if err != nil {
			return c, err
		}
		c.body, c.found, c.headings = record.Body, findings.Scan(record.Body), markdownHeadings(record.Body)
		if search != "" {
			c.hits = text.NewQuery(search).Find(c.body)
		}
	}
	c.standing, err = guard.Standing(ctx, t.vault, h)
	return c, err
}

func (p *preview) mark(current ...kit.Mark) {
	p.view.SetMarks(slices.Concat(p.headings, p.found.Marks(), kit.Marks(p.hits, kit.Hit), current))
}

// markdownHeadings marks the first thousand, which is all the structure most prompts have.
func markdownHeadings(body []byte) (marks []kit.Mark) {
	at := 0
	for line := range bytes.Lines(body) {
		if line[0] == '#' && bytes.HasPrefix(bytes.TrimLeft(line, "#"), []byte(" ")) && len(marks) < 1000 {
			marks = append(marks, kit.Mark{Start: at, End: at + len(line), Style: kit.Bold})
		}
		at += len(line)
	}
	return marks
}

func (t *Tab) jump(to kit.Mark) {
	p := &t.preview
	t.reading = t.reading || t.narrowScreen
	p.at = to.Start
	p.mark(to)
	p.view.Reveal(to.Start)
}

func (t *Tab) nextHit() {
	p := &t.preview
	i := max(slices.IndexFunc(p.hits, func(hit [2]int) bool { return hit[0] > p.at }), 0)
	t.jump(kit.Mark{Start: p.hits[i][0], End: p.hits[i][1], Style: kit.Hit + kit.Cursor})
	t.ui.Say(fmt.Sprintf("Hit %d of %d", i+1, len(p.hits)))
}

func (t *Tab) nextFinding() {
	at, words := t.preview.found.After(t.preview.at)
	t.jump(at)
	t.ui.Warn(words)
}

func (t *Tab) accept() {
	h, found := t.preview.heading, t.preview.found
	body := found.List() + fmt.Sprintf("\nOnce you accept them, rev %d of %s may be given to a model. This is logged, and the next revision is judged afresh.", h.Revision, kit.Name(h.Name))
	t.ui.Confirm("Accept "+text.Count(found.Len(), "finding")+"?", body, "accept", func() {
		t.ui.Do("Accepting", func(ctx context.Context, _ *kit.Progress) error {
			return guard.Accept(ctx, t.vault, h.Name, h.Revision)
		},
			func() { t.ui.Say(fmt.Sprintf("Accepted for rev %d", h.Revision)) })
	})
}
