package textfile

import (
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"

	"coffer/internal/fail"
)

// CheckCodePage reports whether NewReader would accept name.
func CheckCodePage(name string) error {
	_, _, err := lookUp(name)
	return err
}

// lookUp finds an encoding however its name is spelt. The Unicode forms need no
// decoder from here. x/text's own indexes are maps built at start-up, which
// every command would pay for.
func lookUp(name string) (encoding.Encoding, string, error) {
	key := fold(name)
	switch key {
	case "", "utf8", "utf16", "utf32":
		return nil, "", nil
	case "latin1":
		key = "iso88591"
	case "latin2":
		key = "iso88592"
	case "latin9":
		key = "iso885915"
	case "macroman", "mac":
		key = "macintosh"
	case "shiftjis", "sjis", "932":
		return japanese.ShiftJIS, "Shift_JIS", nil
	case "eucjp":
		return japanese.EUCJP, "EUC-JP", nil
	case "euckr", "949":
		return korean.EUCKR, "EUC-KR", nil
	case "gbk", "gb2312", "gb18030", "936":
		return simplifiedchinese.GB18030, "GB18030", nil
	case "big5", "950":
		return traditionalchinese.Big5, "Big5", nil
	}
	for _, w := range wides() {
		if fold(w.name()) == key {
			return nil, w.name(), nil
		}
	}
	for _, e := range charmap.All {
		if page, ok := e.(*charmap.Charmap); ok && fold(page.String()) == key {
			return page, strings.Replace(page.String(), "Windows ", "windows-", 1), nil
		}
	}
	return nil, "", fail.New(fail.ErrUsage, "unknown encoding %q", name).
		Hint("try windows-1250 to windows-1258, iso-8859-1, macintosh, cp437, koi8-r, shift_jis, gbk, big5, euc-kr or utf-16le")
}

func fold(name string) string {
	name = strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(name))
	for _, prefix := range [...]string{"windows", "ibm", "codepage", "cp"} {
		if rest := strings.TrimPrefix(name, prefix); rest != "" {
			name = rest
		}
	}
	return name
}
