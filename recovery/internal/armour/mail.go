package armour

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"html"
	"io"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"net/textproto"
	"strings"
)

const maxNesting = 8

// unpack gives the decoded parts of a saved mail, and any other text as it is.
// A mail program encodes attachments, and sends the text again as HTML, whose
// tags would read as a second and damaged block.
func unpack(text []byte) []byte {
	message := bytes.TrimPrefix(text, []byte("\ufeff"))
	if bytes.HasPrefix(message, []byte("From ")) { // an mbox's separator
		_, message, _ = bytes.Cut(message, []byte("\n"))
	}
	if parts, ok := readMessage(bytes.NewReader(message), 0); ok {
		return parts
	}
	return text
}

func readMessage(r io.Reader, depth int) ([]byte, bool) {
	body := bufio.NewReader(r)
	header, err := textproto.NewReader(body).ReadMIMEHeader()
	if err != nil || depth == 0 && header.Get("Content-Type") == "" {
		return nil, false
	}
	return readPart(header, body, depth)
}

func readPart(header textproto.MIMEHeader, body io.Reader, depth int) ([]byte, bool) {
	switch strings.ToLower(header.Get("Content-Transfer-Encoding")) {
	case "base64":
		body = base64.NewDecoder(base64.StdEncoding, body)
	case "quoted-printable":
		body = quotedprintable.NewReader(body)
	}
	kind, parameters, _ := mime.ParseMediaType(header.Get("Content-Type")) // plain text, if it cannot be read
	switch {
	case depth > maxNesting:
		return nil, false
	case kind == "message/rfc822":
		return readMessage(body, depth+1)
	case strings.HasPrefix(kind, "multipart/"):
		return readParts(body, parameters["boundary"], depth+1)
	}
	content, err := io.ReadAll(body)
	if kind == "text/html" {
		content = withoutTags(content)
	}
	return content, err == nil
}

// readParts goes on to what follows the last part, since several mails may
// have been saved in one file.
func readParts(body io.Reader, boundary string, depth int) (all []byte, ok bool) {
	whole, err := io.ReadAll(body)
	if err != nil {
		return nil, false
	}
	for parts := multipart.NewReader(bytes.NewReader(whole), boundary); ; {
		part, err := parts.NextRawPart()
		if err != nil {
			_, rest, _ := bytes.Cut(whole, []byte("\n--"+boundary+"--"))
			return append(all, rest...), err == io.EOF //nolint:errorlint // a wrapped EOF is a mail cut short
		}
		content, ok := readPart(part.Header, part, depth)
		if !ok {
			return nil, false
		}
		all = append(all, content...)
	}
}

func withoutTags(page []byte) []byte {
	var text []byte
	for len(page) > 0 {
		before, tag, _ := bytes.Cut(page, []byte("<"))
		text = append(text, before...)
		_, page, _ = bytes.Cut(tag, []byte(">"))
	}
	return []byte(html.UnescapeString(string(text)))
}
