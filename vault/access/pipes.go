package access

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"sync"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// maxInFlight is how many requests one client may have unanswered before the server stops reading.
const maxInFlight = 64

// pipes is the stdio transport. The SDK's own ends the session at a line that
// is too long or is not JSON, and drops the answers in flight when the input
// ends. This one answers each and goes on.
type pipes struct {
	in     io.ReadCloser
	refuse func(*denial) string // logs a bad line and gives the answer's words

	writing sync.Mutex
	out     io.Writer

	messages chan jsonrpc.Message
	inFlight chan struct{}
	pending  sync.Map // of jsonrpc.ID
	closed   chan struct{}
	closing  sync.Once
	failure  error // set before messages is closed
}

func newPipes(stdio Stdio, refuse func(*denial) string) *pipes {
	return &pipes{in: stdio.In, out: stdio.Out, refuse: refuse,
		messages: make(chan jsonrpc.Message), inFlight: make(chan struct{}, maxInFlight), closed: make(chan struct{})}
}

func (p *pipes) Connect(context.Context) (mcp.Connection, error) {
	go func() {
		defer close(p.messages)
		p.failure = p.readLines()
		for range maxInFlight {
			p.takeSlot()
		}
	}()
	return p, nil
}

func (p *pipes) takeSlot() {
	select {
	case p.inFlight <- struct{}{}:
	case <-p.closed:
	}
}

func (p *pipes) readLines() error {
	lines := bufio.NewReaderSize(p.in, maxRequest+1)
	for {
		line, err := lines.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			head := bytes.Clone(line)
			var tail []byte
			for errors.Is(err, bufio.ErrBufferFull) {
				tail = bytes.Clone(line[len(line)-edge:])
				line, err = lines.ReadSlice('\n')
			}
			p.reject(idOf(head, append(tail, line...)), jsonrpc.CodeInvalidRequest, tooLarge())
		} else if len(bytes.TrimSpace(line)) > 0 {
			p.deliver(line)
		}
		if err != nil {
			return err
		}
	}
}

func (p *pipes) deliver(line []byte) {
	line = bytes.TrimPrefix(line, []byte("\uFEFF"))
	// The SDK would take a line's first message, and drop the rest without a word.
	message, err := jsonrpc.DecodeMessage(line)
	if err != nil || !json.Valid(line) {
		p.reject(nil, jsonrpc.CodeParseError, &denial{said: "the line is not one JSON-RPC message", mistake: true, strike: strikeDenied})
		return
	}
	if request, ok := message.(*jsonrpc.Request); ok && request.IsCall() {
		// A subscription is answered only when it ends, so nothing may wait for it.
		if request.Method != "subscriptions/listen" {
			if _, twice := p.pending.LoadOrStore(request.ID, nil); twice {
				p.reject(nil, jsonrpc.CodeInvalidRequest, mistake("another request with this id is under way"))
				return
			}
			p.takeSlot()
		}
	}
	select {
	case p.messages <- message:
	case <-p.closed:
	}
}

// edge is how much of a long line's end is searched for its id.
const edge = 128

// idOf finds the id of a request that is too long to parse, so that the client
// need not wait for a timeout. Clients write it before the params or last.
func idOf(head, tail []byte) json.RawMessage {
	var found struct {
		ID json.RawMessage `json:"id"`
	}
	if before, _, ok := bytes.Cut(head, []byte(`"params"`)); ok {
		_ = json.Unmarshal(append(bytes.Clone(before), `"":0}`...), &found) // a failure leaves no id
	}
	if at := bytes.LastIndex(tail, []byte(`"id"`)); found.ID == nil && at >= 0 {
		_ = json.Unmarshal(append([]byte("{"), tail[at:]...), &found)
	}
	return found.ID
}

func (p *pipes) reject(id json.RawMessage, code int64, problem *denial) {
	answer, err := json.Marshal(struct {
		Version string          `json:"jsonrpc"`
		ID      json.RawMessage `json:"id"`
		Error   jsonrpc.Error   `json:"error"`
	}{"2.0", id, jsonrpc.Error{Code: code, Message: p.refuse(problem)}})
	if err == nil {
		_ = p.writeLine(answer) // a client that is gone shows at the next read
	}
}

func (p *pipes) writeLine(line []byte) error {
	p.writing.Lock()
	defer p.writing.Unlock()
	_, err := p.out.Write(append(line, '\n'))
	return err
}

func (p *pipes) Read(ctx context.Context) (jsonrpc.Message, error) {
	select {
	case message, ok := <-p.messages:
		if !ok {
			return nil, p.failure
		}
		return message, nil
	case <-p.closed:
		return nil, io.EOF
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *pipes) Write(_ context.Context, message jsonrpc.Message) error {
	if response, ok := message.(*jsonrpc.Response); ok {
		if _, waiting := p.pending.LoadAndDelete(response.ID); waiting {
			defer func() { <-p.inFlight }()
		}
	}
	line, err := jsonrpc.EncodeMessage(message)
	if err != nil {
		return err
	}
	return p.writeLine(line)
}

func (p *pipes) Close() (err error) {
	p.closing.Do(func() {
		close(p.closed)
		err = p.in.Close()
	})
	return err
}

func (p *pipes) SessionID() string { return "" }
