package guard

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"coffer/internal/textfile"
)

// ScanFile is Scan for a file as people save it, with a remark on its encoding
// if there is one to make. UTF-16 and UTF-32 with a byte-order mark are decoded
// first, as is text in codePage, which may be empty. A UTF-8 mark stays and is
// a finding, since most programs would hand it to the model.
func ScanFile(data []byte, codePage string) (result Result, remark string) {
	raw := Scan(data)
	if utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 {
		if bytes.HasPrefix(data, []byte("\ufeff")) {
			remark = "starts with a byte-order mark, which VCP forbids; save it as UTF-8 without one"
		}
		return raw, remark
	}
	decoded, form, err := textfile.Decode(data, codePage)
	wide := strings.HasPrefix(form.Encoding, "UTF-") && form.Encoding != "UTF-8"
	switch {
	case err != nil && bytes.IndexByte(data, 0) < 0:
		return raw, "is not UTF-8, so only its ASCII was checked; name its code page with --encoding"
	case err != nil || form.Encoding == "UTF-8":
		return raw, ""
	case wide && !form.BOM:
		// Reading null bytes away on a guess would hide a critical finding.
		return raw, "has null bytes; if it is " + form.Encoding + " without a byte-order mark, save it as UTF-8"
	}
	// Two bytes in front must not turn a plain phrase into harmless Chinese.
	result = Scan(decoded)
	plain := slices.ContainsFunc(raw.All(), func(f Finding) bool { return f.Match != "\x00" && f.Severity > result.Worst() })
	if plain {
		return raw, "is marked as " + form.Encoding + " but has findings as UTF-8"
	}
	return result, ""
}
