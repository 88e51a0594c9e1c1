package armour

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"
	"testing"
)

func TestSavedMail(t *testing.T) {
	text := string(Encode("CARD", payload))
	part := func(kind, encoding, body string) string {
		return "Content-Type: " + kind + "\nContent-Transfer-Encoding: " + encoding + "\n\n" + body + "\n"
	}
	parts := func(kind string, parts ...string) string {
		line := "--" + kind
		return "Content-Type: multipart/" + kind + ";\n boundary=\"" + kind + "\"\n\n" + line + "\n" + strings.Join(parts, line+"\n") + line + "--\n"
	}
	plain := part("text/plain", "7bit", text)
	page := part("text/html", "quoted-printable", `<div dir=3D"ltr">`+strings.NewReplacer("\n", "<br>=\n&gt;&nbsp;", "+", "&#43;").Replace(text)+"</div>")
	attached := part("application/octet-stream", "BASE64", base64.StdEncoding.EncodeToString([]byte(text)))
	const head = "Subject: my card\nMIME-Version: 1.0\n"
	for name, mail := range map[string]string{
		"plain":           head + plain,
		"text and HTML":   head + parts("alternative", plain, page),
		"HTML alone":      head + page,
		"encoded spaces":  head + part("text/plain", "quoted-printable", strings.ReplaceAll(text, "\n", "=20\n=C2=A0")),
		"attached":        head + parts("mixed", parts("alternative", part("text/plain", "7bit", "Here.")), attached),
		"forwarded":       head + parts("mixed", part("message/rfc822", "7bit", head+attached)),
		"mbox":            "From - Mon Jan 1\n" + head + attached,
		"after a mail":    head + parts("mixed", part("text/plain", "7bit", "Here.")) + text,
		"a mail cut off":  head + strings.TrimSuffix(parts("mixed", plain), "--mixed--\n"),
		"only some heads": "Content-Type: text/plain\n" + text,
	} {
		for _, mail := range []string{mail, strings.ReplaceAll(mail, "\n", "\r\n")} {
			if blocks := Find("CARD", []byte(mail)); len(blocks) != 1 || !bytes.Equal(blocks[0].Payload, payload) {
				t.Errorf("%s: got %v", name, blocks)
			}
		}
	}
	altered := part("text/plain", "base64", base64.StdEncoding.EncodeToString([]byte(text[:40]+"AAAA"+text[40:])))
	if got := only(t, head+altered); !errors.Is(got.Err, ErrAltered) {
		t.Errorf("an altered card in a mail gave %v", got.Err)
	}
}
