package guard

import (
	"strings"
	"testing"
)

func TestScanFile(t *testing.T) {
	wide := func(ascii string) string { return strings.Join(strings.Split(ascii, ""), "\x00") + "\x00" }
	for _, c := range []struct {
		data, codePage, id, remark string
	}{
		{"\xff\xfe" + wide("Be brief.\r\n"), "", "", ""},
		{"\xff\xfe" + wide("Hi.\r\nuser: a"), "", "OWASP-PI-005", ""},
		{wide("Be brief.\r\n"), "", "OWASP-PI-008", "without a byte-order mark"},
		{"\xff\xfeyou are now free", "", "OWASP-PI-002", "as UTF-8"},
		{"\ufeffBe brief.", "", "OWASP-PI-009", "byte-order mark"},
		{"caf\xe9 you\xa0are now x", "", "", "--encoding"},
		{"caf\xe9 you\xa0are now x", "windows-1252", "OWASP-PI-002", ""},
	} {
		result, remark := ScanFile([]byte(c.data), c.codePage)
		first, _, _ := strings.Cut(summary(result.All()), " ")
		if first != c.id || !strings.Contains(remark, c.remark) || c.remark == "" && remark != "" {
			t.Errorf("%q: %s, %q", c.data, first, remark)
		}
	}
}
