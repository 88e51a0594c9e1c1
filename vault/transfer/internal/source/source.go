// Package source reads prompt collections as a stream of items: folders, single
// files, tables and JSON. It knows nothing of the vault.
package source

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"coffer/internal/fail"
	"coffer/internal/textfile"
)

const (
	maxRecord = 16 << 20
	maxImport = 2 << 30
	maxDepth  = 100
	// maxRow leaves room for a full record in JSON's longest escapes.
	maxRow = 7 * maxRecord
)

// Format says how a file divides into prompts.
type Format string

// The formats. Auto goes by the extension.
const (
	Auto  Format = ""
	Text  Format = "text"
	CSV   Format = "csv"
	TSV   Format = "tsv"
	JSON  Format = "json"
	JSONL Format = "jsonl"
	EPA   Format = "epa"
)

// Item is one prompt on its way in.
type Item struct {
	Name     string
	Body     []byte
	Tags     []string
	Meta     []byte // a JSON object of the other columns, or nil
	Line     int    // where its row starts; 0 for a whole file
	Artifact bool   // Body is an Encrypted Prompt Artifact, still sealed
}

// Options choose how files are read.
type Options struct {
	Format                           Format
	Encoding, NameColumn, TextColumn string
	Raw                              bool
}

// Check refuses options that cannot work.
func (o Options) Check() error {
	switch o.Format {
	case Auto, Text, CSV, TSV, JSON, JSONL, EPA:
	default:
		return fail.New(fail.ErrUsage, "unknown format %q", o.Format).Hint("choose text, csv, tsv, json, jsonl or epa")
	}
	if o.Raw && o.Encoding != "" {
		return fail.New(fail.ErrUsage, "--raw keeps the bytes and --encoding converts them").Hint("give one of the two")
	}
	return textfile.CheckCodePage(o.Encoding)
}

// Result is what reading a file found out.
type Result struct {
	Form    textfile.Form
	Rows    int
	Columns string   // the columns that named and filled the rows
	LeftOut []string // what stood around the rows and is no prompt
}

// errShape marks a file that is no collection of prompts at all, unlike one
// with a bad row. In a folder such a file is a prompt of its own.
var errShape = errors.New("not a collection of prompts")

// Read gives each item of f to emit.
func Read(f File, o Options, emit func(Item) error) (Result, error) {
	format := o.Format
	if format == Auto {
		format = f.format(o.Raw)
	}
	result, err := read(f, format, o, emit)
	if f.InFolder && o.Format == Auto && format != Text && format != EPA && result.Rows == 0 && notCollection(err) {
		return read(f, Text, o, emit)
	}
	return result, err
}

func notCollection(err error) bool { return err == nil || errors.Is(err, errShape) }

func (f File) format(raw bool) Format {
	switch ext := strings.ToLower(path.Ext(f.Name)); {
	case f.InFolder && raw:
		return Text
	case ext == ".csv", ext == ".tsv", ext == ".json", ext == ".jsonl", ext == ".epa":
		return Format(ext[1:])
	case ext == ".tab":
		return TSV
	case ext == ".ndjson":
		return JSONL
	case ext == "" && f.stream:
		return Auto
	}
	return Text
}

func read(f File, format Format, o Options, emit func(Item) error) (Result, error) {
	in, err := f.open()
	if err != nil {
		return Result{}, err
	}
	defer func() { _ = in.Close() }()
	if format == Text || format == EPA {
		return readWhole(f, in, format, o, emit)
	}
	decoded, err := textfile.NewReader(in, o.Encoding)
	if err != nil {
		return Result{}, err
	}
	c := &collection{file: f, options: o, emit: emit, in: bufio.NewReaderSize(decoded, 64<<10)}
	if format == Auto {
		format = CSV
		if head, _ := c.in.Peek(1024); bytes.IndexAny(bytes.TrimSpace(head), "[{") == 0 {
			format = JSON
		}
	}
	if format == CSV || format == TSV {
		err = c.readTable(format)
	} else {
		err = c.readJSON(format)
	}
	c.result.Form = decoded.Form()
	return c.result, err
}

func readWhole(f File, in io.Reader, format Format, o Options, emit func(Item) error) (result Result, err error) {
	if f.Name == "" {
		return result, fail.New(fail.ErrUsage, "one text on standard input has no name").Hint(`use "coffer put NAME", or name a file`)
	}
	limit := int64(maxRecord)
	if format == EPA {
		limit *= 2
	}
	var decoded *textfile.Reader
	if !o.Raw || format == EPA {
		if decoded, err = textfile.NewReader(in, o.Encoding); err != nil {
			return result, err
		}
		in = decoded
	}
	body := bytes.NewBuffer(make([]byte, 0, min(f.Size, limit)+bytes.MinRead))
	if _, err := body.ReadFrom(io.LimitReader(in, limit+1)); err != nil {
		return result, err
	}
	if int64(body.Len()) > limit {
		return result, errRecordLimit()
	}
	if decoded != nil {
		result.Form = decoded.Form()
	}
	if format == EPA {
		return result, emit(artifact(f, body.Bytes()))
	}
	return result, emit(Item{Name: f.Name, Body: body.Bytes(), Tags: frontMatterTags(body.Bytes())})
}

// artifact names an artifact after its file, since it carries no name itself.
func artifact(f File, body []byte) Item {
	name := f.Name
	for _, ext := range []string{".json", ".epa"} {
		if strings.EqualFold(path.Ext(name), ext) {
			name = name[:len(name)-len(ext)]
		}
	}
	return Item{Name: name, Body: body, Artifact: true}
}

func errRecordLimit() error {
	return fail.New(nil, "the text is over the limit of 16 MiB for one record").Hint("split it or leave it out")
}

// atLine names the line that err is about.
func atLine(line int, err error) error {
	if err == nil || line == 0 {
		return err
	}
	return fmt.Errorf("line %d: %w", line, err)
}
