package snapshot

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"coffer/internal/fail"
)

// Mode says how much of a snapshot is sealed.
type Mode string

// The modes of spec §6.
const (
	Off    Mode = "off"
	Fields Mode = "fields"
	Full   Mode = "full"
)

// Reader reads one snapshot.
type Reader struct {
	// Mode, if set, is the mode that the snapshot must have.
	Mode Mode
	// Keys gives the data keys, or an error that says where to get one. It is
	// called at most once, and only if something looks sealed.
	Keys func() ([][]byte, error)

	emit     func(*Record) error
	forced   bool
	held     []*Record // read before the mode was known
	heldSize int
	opener   *opener
	keyErr   error
	sealed   bool // whether any field was sealed
}

// Summary is what is known of a snapshot once all of it has been read.
type Summary struct {
	Mode     Mode
	Dialects []Dialect
	Epochs   []uint32
	// Frame is the outer object, with its lists of nodes and edges left empty.
	Frame Object
}

// The mode is told from the records in this many bytes.
const lookAhead = 4 << 20

// Read gives each record of the UTF-8 stream in to emit, opened and in order.
// After an error the caller must discard what it was given.
func (r *Reader) Read(in io.Reader, emit func(*Record) error) (Summary, error) {
	r.emit, r.forced = emit, r.Mode != ""
	frame, err := r.document(newScanner(in), true)
	if whole, ok := errors.AsType[*sealedWhole](err); ok {
		if r.forced && r.Mode != Full {
			return Summary{}, wrongMode(r.Mode)
		}
		return r.readFull(whole.scanner)
	}
	if err == nil {
		err = r.settle(cmp.Or(r.Mode, Off))
	}
	if err != nil {
		return Summary{}, err
	}
	summary := Summary{Mode: r.Mode, Frame: frame}
	if r.sealed {
		if len(r.opener.epochs) == 0 {
			return Summary{}, errOpensNothing()
		}
		summary.Dialects, summary.Epochs = r.opener.dialects, slices.Sorted(maps.Keys(r.opener.epochs))
	}
	return summary, nil
}

func errOpensNothing() error {
	return fail.New(fail.ErrUnlock, "the key opens nothing in this snapshot: it is another snapshot's key, or the file was altered")
}

func wrongMode(mode Mode) error {
	return fail.New(fail.ErrDamaged, "the snapshot is not in the mode %s", mode).Hint("leave out --mode to have it detected")
}

// sealedWhole stops document at the blob of a snapshot in the mode full.
type sealedWhole struct{ scanner *scanner }

func (*sealedWhole) Error() string { return "the snapshot is sealed as a whole" }

func notSnapshot(reason string) error {
	return fail.New(fail.ErrDamaged, "not an Engram snapshot: %s", reason).
		Hint(`a snapshot is one JSON object: {"nodes": [...], "edges": [...]}`)
}

func (r *Reader) document(s *scanner, outermost bool) (frame Object, err error) {
	if first, err := s.skipSpace(); errors.Is(err, io.EOF) {
		return nil, notSnapshot("it is empty")
	} else if err != nil {
		return nil, err
	} else if first != '{' {
		return nil, notSnapshot(`it does not start with "{"`)
	}
	_, _ = s.in.Discard(1)
	for size := 0; ; {
		if more, err := s.more(frame == nil, '}'); err != nil {
			return nil, err
		} else if !more {
			break
		}
		field, err := s.name()
		if err != nil {
			return nil, err
		}
		if outermost && frame == nil && field.Name == fullField {
			return nil, &sealedWhole{s}
		}
		if r.Mode == Full {
			return nil, wrongMode(Full)
		}
		if field.Value, err = r.member(s, frame, field.Name); err != nil {
			return nil, err
		}
		if size += len(field.key) + len(field.Value) + 2; size > MaxRecord {
			return nil, tooLarge(s.line)
		}
		frame = append(frame, field)
	}
	if frame.Get(Node.List()) == nil && frame.Get(Edge.List()) == nil {
		return nil, notSnapshot(`it has no "nodes" and no "edges"`)
	}
	return frame, s.end()
}

// member reads a field of the outer object and gives what the frame keeps of it.
func (r *Reader) member(s *scanner, frame Object, name string) ([]byte, error) {
	for _, kind := range []Kind{Node, Edge} {
		switch {
		case !strings.EqualFold(name, kind.List()):
		case name != kind.List():
			return nil, malformed(s.line, "the field %q must be spelt %q", name, kind.List())
		case frame.Get(name) != nil:
			return nil, malformed(s.line, "the snapshot has the field %q twice", name)
		default:
			return r.list(s, kind)
		}
	}
	return s.value(1)
}

func (r *Reader) list(s *scanner, kind Kind) ([]byte, error) {
	if isList, err := s.take('['); err != nil {
		return nil, err
	} else if !isList {
		line := s.line
		value, err := s.value(1)
		if err == nil && string(value) != "null" { // as Go writes an empty list
			err = malformed(line, "the field %q is not a list", kind.List())
		}
		return value, err
	}
	for first := true; ; first = false {
		if more, err := s.more(first, ']'); err != nil || !more {
			return []byte("[]"), err
		}
		record, err := s.record(kind)
		if err != nil {
			return nil, err
		}
		if err := r.add(record); err != nil {
			return nil, err
		}
	}
}

func (s *scanner) record(kind Kind) (*Record, error) {
	if _, err := s.peek(); err != nil {
		return nil, err
	}
	record := &Record{Kind: kind, Line: s.line}
	if record.Fields = s.flatRecord(); record.Fields == nil {
		value, err := s.value(recordDepth)
		if err != nil {
			return nil, err
		}
		if record.Fields, err = Split(value); err != nil {
			return nil, malformed(record.Line, "this %s is %v", kind, err)
		}
	}
	if err := record.identify(); err != nil {
		return nil, malformed(record.Line, "this %s %v", kind, err)
	}
	return record, nil
}

// add holds records back until one shows that the snapshot is sealed, or enough
// have shown nothing. The mode belongs to the file and not to each field, or
// plain text could be slipped into a sealed snapshot.
func (r *Reader) add(record *Record) error {
	if r.Mode != "" {
		return r.pass(record)
	}
	r.held, r.heldSize = append(r.held, record), r.heldSize+record.Fields.size()+512
	switch sealed, plain := record.envelopes(); {
	case sealed > plain, sealed > 0 && r.loadKeys() == nil && r.opener.opensAny(record):
		return r.settle(Fields)
	case r.heldSize > lookAhead:
		return r.settle(Off)
	}
	return nil
}

func (r *Reader) settle(mode Mode) error {
	held := r.held
	r.Mode, r.held = mode, nil
	for _, record := range held {
		if err := r.pass(record); err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) loadKeys() error {
	if r.opener == nil && r.keyErr == nil {
		var keys [][]byte
		if keys, r.keyErr = r.Keys(); r.keyErr == nil {
			r.opener, r.keyErr = newOpener(keys)
		}
	}
	return r.keyErr
}

func (r *Reader) pass(record *Record) error {
	switch {
	case r.Mode == Fields:
		if err := r.loadKeys(); err != nil {
			return err
		}
		r.opener.open(record)
		r.sealed = r.sealed || record.Damage != "" || len(r.opener.epochs) > 0
	case !r.forced && record.looksSealed():
		return malformed(record.Line, "this %s looks sealed, but those before it are plain", record.Kind).
			Hint("say which the snapshot is with --mode fields or --mode off")
	default:
		record.respell()
	}
	if marked := record.Marked(); marked != nil && record.Damage == "" {
		record.damage("already marked "+Corrupted+" in the snapshot", marked...)
	}
	return r.emit(record)
}
