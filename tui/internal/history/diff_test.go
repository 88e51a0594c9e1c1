package history

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestCompare(t *testing.T) {
	long := strings.Repeat("é", 5000)
	near := strings.Repeat("é", 60)
	for _, c := range []struct{ before, after, want string }{
		{"same\n", "same\n", ""},
		{"a\nb\n", "a\nc\n", "@@ line 1\n  a\n- b\n+ c\n"},
		{"a\r\n", "a\n", "@@ line 1\n- a\r \n+ a\n"},
		{"a\n", "a", "@@ line 1\n- a\n+ a\n  (no line end)\n"},
		{long + "x" + long, long + "y" + long, "@@ line 1\n-  […] " + near + "x" + near + " […] \n+  […] " + near + "y" + near + " […] \n"},
	} {
		if d, err := compare([]byte(c.before), []byte(c.after)); err != nil || string(d.text) != c.want {
			t.Errorf("from %.20q to %.20q gives %q, %v; want %q", c.before, c.after, d.text, err, c.want)
		}
	}
}

func TestAnyTwoTextsThatDifferShowADifference(t *testing.T) {
	texts := rapid.Map(rapid.SliceOf(rapid.SampledFrom([]string{"a", "\n", "\r\n", "\xff", "\xa9", "é", strings.Repeat("x", 300)})),
		func(pieces []string) string { return strings.Join(pieces, "") })
	rapid.Check(t, func(t *rapid.T) {
		before, after := texts.Draw(t, "before"), texts.Draw(t, "after")
		d, err := compare([]byte(before), []byte(after))
		if err != nil || (before == after) != (d.added+d.removed == 0) {
			t.Fatalf("+%d -%d, %v", d.added, d.removed, err)
		}
		for _, m := range d.marks {
			if m.Start > m.End || m.End > len(d.text) {
				t.Fatalf("mark %v is outside %d bytes", m, len(d.text))
			}
		}
	})
}
