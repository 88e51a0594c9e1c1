package remote

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/smithy-go/aws-http-auth/credentials"
	"github.com/aws/smithy-go/aws-http-auth/sigv4"
	v4 "github.com/aws/smithy-go/aws-http-auth/v4"

	"coffer/internal/fail"
	"coffer/internal/text"
)

const (
	attempts  = 4
	maxAnswer = 8 << 20 // of a listing's page, or an error
	// slowest is the bytes a second below which a request counts as stalled.
	slowest = 8 << 10
)

// s3 makes its four kinds of request itself and has AWS's signer sign them.
// The whole clients would slow the start of every command.
type s3 struct {
	bucket      string // its URL, with no slash at the end
	prefix      string // empty, or ends in a slash
	region      string
	credentials credentials.Credentials
	client      *http.Client
	pause       time.Duration // before the first retry
}

func (s *s3) String() string { return strings.TrimSuffix(s.url(""), "/") }

func (s *s3) url(name string) string { return s.bucket + "/" + escape(s.prefix+name) }

type request struct {
	method, url string
	body        []byte
	onlyNew     bool
	limit       int // of the answer
}

func (s *s3) Get(ctx context.Context, name string, limit int) ([]byte, error) {
	return s.do(ctx, request{method: http.MethodGet, url: s.url(name), limit: limit})
}

func (s *s3) Put(ctx context.Context, name string, data []byte) error {
	_, err := s.do(ctx, request{method: http.MethodPut, url: s.url(name), body: data, limit: maxAnswer})
	return err
}

func (s *s3) Create(ctx context.Context, name string, data []byte) error {
	_, err := s.do(ctx, request{method: http.MethodPut, url: s.url(name), body: data, onlyNew: true, limit: maxAnswer})
	return err
}

func (s *s3) Delete(ctx context.Context, name string) error {
	_, err := s.do(ctx, request{method: http.MethodDelete, url: s.url(name), limit: maxAnswer})
	if errors.Is(err, ErrMissing) {
		return nil
	}
	return err
}

type listing struct {
	XMLName  xml.Name `xml:"ListBucketResult"`
	Contents []struct {
		Key  string
		Size int64
	}
	IsTruncated           bool
	NextContinuationToken string
}

func (s *s3) List(ctx context.Context, folder string) (map[string]int64, error) {
	sizes := map[string]int64{}
	query := url.Values{"list-type": {"2"}, "prefix": {s.prefix + folder + "/"}}
	for tokens := map[string]bool{"": true}; ; {
		answer, err := s.do(ctx, request{method: http.MethodGet, url: s.bucket + "/?" + strings.ReplaceAll(query.Encode(), "+", "%20"), limit: maxAnswer})
		if err != nil && !errors.Is(err, ErrMissing) && !errors.Is(err, ErrTooLarge) {
			return nil, err
		}
		var page listing
		if err != nil || xml.Unmarshal(answer, &page) != nil || page.IsTruncated && tokens[page.NextContinuationToken] {
			return nil, fail.New(nil, "%s does not list its objects as an S3 store does", s.bucket).Hint("check the URL")
		}
		for _, object := range page.Contents {
			sizes[strings.TrimPrefix(object.Key, s.prefix)] = object.Size
		}
		if !page.IsTruncated {
			return sizes, nil
		}
		tokens[page.NextContinuationToken] = true
		query.Set("continuation-token", page.NextContinuationToken)
	}
}

func (s *s3) do(ctx context.Context, r request) ([]byte, error) {
	for attempt := 1; ; attempt++ {
		answer, passing, err := s.once(ctx, r)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if !passing || attempt == attempts {
			return answer, err
		}
		select {
		case <-time.After(s.pause << (attempt - 1)):
		case <-ctx.Done():
		}
	}
}

func (s *s3) sign(ctx context.Context, r request, now time.Time) (*http.Request, error) {
	signed, err := http.NewRequestWithContext(ctx, r.method, r.url, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	if r.onlyNew {
		signed.Header.Set("If-None-Match", "*")
	}
	sum := sha256.Sum256(r.body)
	signer := sigv4.New(func(o *v4.SignerOptions) { o.DisableDoublePathEscape, o.AddPayloadHashHeader = true, true })
	return signed, signer.SignRequest(&sigv4.SignRequestInput{
		Request: signed, PayloadHash: sum[:], Credentials: s.credentials, Service: "s3", Region: s.region, Time: now,
	})
}

// once makes one attempt, and says whether its failure may pass.
func (s *s3) once(ctx context.Context, r request) (answer []byte, passing bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute+time.Duration(max(len(r.body), r.limit)/slowest)*time.Second)
	defer cancel()
	signed, err := s.sign(ctx, r, time.Now())
	if err != nil {
		return nil, false, err
	}
	response, err := s.client.Do(signed)
	if err != nil {
		return nil, true, s.unreachable(err)
	}
	defer func() { _ = response.Body.Close() }()
	status := response.StatusCode
	if status/100 != 2 {
		r.limit = maxAnswer
	}
	switch answer, err = io.ReadAll(io.LimitReader(response.Body, int64(r.limit)+1)); {
	case err != nil:
		return nil, true, s.unreachable(err)
	case status/100 != 2:
		// 409 is S3's answer to two conditional writes at once.
		passing = status >= 500 && status != http.StatusNotImplemented || status == http.StatusTooManyRequests || status == http.StatusConflict
		return nil, passing, s.refusal(status, answer)
	case len(answer) > r.limit:
		return nil, false, ErrTooLarge
	}
	return answer, false, nil
}

func (s *s3) unreachable(err error) error {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return fail.New(nil, "cannot reach %s: %w", s.bucket, err).Hint("check the URL and the network, and run this again: it goes on where it stopped")
}

// refusal shows the store's code and not its message, which can quote the request's credentials.
func (s *s3) refusal(status int, answer []byte) error {
	var reason struct{ Code string }
	_ = xml.Unmarshal(answer, &reason) // the status will do without it
	hint := "run this again: it goes on where it stopped"
	switch {
	case reason.Code == "NoSuchBucket":
		hint = "check the bucket's name, or make the bucket first"
	case status == http.StatusNotFound:
		return ErrMissing
	case status == http.StatusPreconditionFailed:
		return ErrTaken
	case reason.Code == "RequestTimeTooSkewed":
		hint = "set this machine's clock"
	case status/100 == 3 || reason.Code == "AuthorizationHeaderMalformed":
		hint = "set AWS_REGION to the bucket's region; a redirect is not followed"
	case status == http.StatusNotImplemented:
		hint = "the store must support ListObjectsV2, and If-None-Match on a PUT"
	case status/100 == 4:
		hint = "check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION, and that the key may list, get, put and delete there"
	}
	if reason.Code == "" {
		reason.Code = http.StatusText(status)
	}
	return fail.New(nil, "%s answered %d %.60s", s.bucket, status, text.Escape(reason.Code)).Hint("%s", hint)
}
