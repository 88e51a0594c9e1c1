package logbook

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"coffer/internal/text"
	"coffer/tui/internal/kit"
	"coffer/vault/trail"
)

// chart is a survey's activity, kept until the survey, the width or the minute changes.
type chart struct {
	trail.Activity
	minute int64
}

func (c *chart) update(survey trail.Survey, bars int, now time.Time) {
	if len(c.Count) != bars || c.minute != now.Unix()/60 {
		*c = chart{survey.Activity(bars, now), now.Unix() / 60}
	}
}

// view draws the bars, and under them a line that marks where something was flagged.
func (c *chart) view(height int) string {
	blocks := []rune(" ▁▂▃▄▅▆▇█")
	peak, rows := max(slices.Max(c.Count), 1), height-1
	lines := make([]string, height)
	for row := range rows {
		var line strings.Builder
		for _, count := range c.Count {
			// Rounding up keeps a single entry in sight beside a thousand.
			eighths := (count*rows*8+peak-1)/peak - (rows-1-row)*8
			line.WriteRune(blocks[max(min(eighths, 8), 0)])
		}
		lines[row] = kit.Accent.Render(line.String())
	}
	for _, flagged := range c.Flagged {
		if flagged > 0 {
			lines[rows] += kit.Bad.Render("!")
		} else {
			lines[rows] += kit.Dim.Render("‾")
		}
	}
	return strings.Join(lines, "\n")
}

func (c *chart) since() string {
	if c.Span >= 6*time.Hour {
		return c.Start.Format("2 Jan 2006")
	}
	return c.Start.Format("2 Jan 15:04")
}

func (c *chart) scale() string {
	span := fmt.Sprintf("%d min", c.Span/time.Minute)
	if c.Span >= 24*time.Hour {
		span = text.Count(int(c.Span/(24*time.Hour)), "day")
	} else if c.Span >= time.Hour {
		span = text.Count(int(c.Span/time.Hour), "hour")
	}
	return fmt.Sprintf("a bar is %s, the tallest %s", span, text.Count(slices.Max(c.Count), "entry"))
}
