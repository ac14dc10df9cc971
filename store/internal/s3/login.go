package s3

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"sync"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// A login finds credentials, and remembers where, so that a refusal can say which
// ones are at fault.
type login struct {
	sources []source
	cached  *credentials.Credentials

	mu      sync.Mutex
	found   *source // nil if there are none
	failure error   // why not, if a source could say
}

// A source is a place to look for credentials.
type source struct {
	credentials.Provider
	name string
}

// newLogin looks at the environment, and then the shared files. Asking for the role
// of the machine or container means a request to a metadata address, so that happens
// only when called for.
func newLogin() *login {
	l := &login{sources: []source{
		{&credentials.EnvAWS{}, "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"},
		{&credentials.FileAWSCredentials{}, "the shared credentials file"},
	}}
	if os.Getenv("FLIC_S3_USE_ROLE") == "true" {
		l.sources = append(l.sources, source{&credentials.IAM{}, "this machine's role"})
	}
	l.cached = credentials.New(l)
	return l
}

// RetrieveWithCredContext implements [credentials.Provider]. Without credentials
// requests go unsigned, which is enough to read a public bucket.
func (l *login) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	value := credentials.Value{SignerType: credentials.SignatureAnonymous}
	var found *source
	var failure error
	for i, s := range l.sources {
		v, err := s.RetrieveWithCredContext(cc)
		if v.AccessKeyID != "" || v.SecretAccessKey != "" {
			value, found = v, &l.sources[i]
			break
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			failure = fmt.Errorf("%s: %w", s.name, err)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.found, l.failure = found, failure
	return value, nil
}

// Retrieve implements [credentials.Provider].
func (l *login) Retrieve() (credentials.Value, error) { return l.RetrieveWithCredContext(nil) }

// IsExpired implements [credentials.Provider].
func (l *login) IsExpired() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.found == nil || l.found.IsExpired()
}

// faults words the server's codes for credentials that it will not take.
var faults = map[string]string{
	"ExpiredToken":          "have expired",
	"ExpiredTokenException": "have expired",
	"TokenRefreshRequired":  "have expired",
	"InvalidToken":          "have a session token that is not valid",
	"InvalidAccessKeyId":    "have an access key that the server does not know",
	"SignatureDoesNotMatch": "have the wrong secret key",
}

func isRefusal(answer minio.ErrorResponse) bool {
	return answer.StatusCode == http.StatusForbidden || faults[answer.Code] != ""
}

// refused returns the error for a refusal, which matches [fs.ErrPermission]. The
// next request looks for credentials again, as they may have been replaced.
func (l *login) refused(answer minio.ErrorResponse) error {
	l.mu.Lock()
	found, failure := l.found, l.failure
	l.mu.Unlock()
	l.cached.Expire()

	var cause string
	switch {
	case answer.Code == "RequestTimeTooSkewed":
		cause = "this machine's clock is too far from the server's"
	case found == nil && failure != nil:
		cause = fmt.Sprintf("no credentials were found (%v)", failure)
	case found == nil:
		cause = "no credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, or FLIC_S3_USE_ROLE=true"
	case faults[answer.Code] != "":
		cause = fmt.Sprintf("the credentials from %s %s", found.name, faults[answer.Code])
	default:
		cause = fmt.Sprintf("the credentials from %s do not allow this; check the bucket's policy", found.name)
	}
	return fmt.Errorf("%w: %s (%s: %w)", fs.ErrPermission, cause, answer.Code, answer)
}
