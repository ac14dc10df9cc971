package s3

import (
	"context"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A login gives the client the credentials of a profile, and words the server's refusals
// of them. It implements [credentials.Provider].
type login struct {
	profile atomic.Pointer[profile]
	reload  atomic.Bool // the files are to be read again before the next request
}

func newLogin(p *profile) (*login, error) {
	needsInstance := slices.Contains(p.sources(), aws.CredentialSourceIMDS) && len(p.sources()) > 1
	if needsInstance && !mayAskInstance() {
		return nil, fail.Invalid("%s needs the role of this instance; set FLIC_S3_USE_ROLE=true to allow asking for that", origin(p))
	}
	l := new(login)
	l.profile.Store(p)
	return l, nil
}

// onlyInstance reports whether nothing names any credentials, so that only the role of
// the instance is left.
func onlyInstance(p *profile) bool {
	return slices.Equal(p.sources(), []aws.CredentialSource{aws.CredentialSourceIMDS})
}

// isAnonymous reports whether requests go unsigned, which is enough to read a public bucket.
func isAnonymous(p *profile) bool { return onlyInstance(p) && !mayAskInstance() }

// origin says where the credentials come from.
func origin(p *profile) string {
	switch {
	case onlyInstance(p):
		return "this machine's role"
	case slices.Contains(p.sources(), aws.CredentialSourceEnvVars):
		return "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
	case slices.Contains(p.sources(), aws.CredentialSourceEnvVarsSTSWebIDToken):
		return "AWS_WEB_IDENTITY_TOKEN_FILE"
	case slices.Equal(p.sources(), []aws.CredentialSource{aws.CredentialSourceHTTP}):
		return "this container's role"
	}
	return fmt.Sprintf("the AWS profile %q", p.shared.Profile)
}

func (l *login) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	return l.Retrieve()
}

func (l *login) Retrieve() (credentials.Value, error) {
	// The client shares this call among requests, so it has a deadline of its own.
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	if l.reload.Swap(false) {
		// If a file is just being written, the next refusal brings another try.
		if p, err := loadProfile(ctx); err == nil {
			l.profile.Store(p)
		}
	}
	p := l.profile.Load()
	if isAnonymous(p) {
		return credentials.Value{SignerType: credentials.SignatureAnonymous}, nil
	}
	c, err := p.Credentials.Retrieve(ctx)
	if err != nil {
		l.reload.Store(true)
		return credentials.Value{}, fmt.Errorf("%w: cannot get credentials from %s: %s", fs.ErrPermission, origin(p), withoutOutput(err))
	}
	return credentials.Value{
		AccessKeyID: c.AccessKeyID, SecretAccessKey: c.SecretAccessKey, SessionToken: c.SessionToken, SignerType: credentials.SignatureV4,
	}, nil
}

// withoutOutput words an error of the SDK, which quotes all that a credential_process has
// printed if it cannot parse that, secrets included.
func withoutOutput(err error) string {
	if strings.Contains(err.Error(), "process output:") {
		return "its credential_process did not print credentials as JSON"
	}
	return err.Error()
}

// IsExpired always says yes, since the SDK has a cache and knows when to renew it.
func (l *login) IsExpired() bool { return true }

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
	p := l.profile.Load()
	l.reload.Store(true)

	var cause string
	switch {
	case answer.Code == "RequestTimeTooSkewed":
		cause = "this machine's clock is too far from the server's"
	case isAnonymous(p):
		cause = "no credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, or FLIC_S3_USE_ROLE=true"
	case faults[answer.Code] != "":
		cause = fmt.Sprintf("the credentials from %s %s", origin(p), faults[answer.Code])
	default:
		cause = fmt.Sprintf("the credentials from %s do not allow this; check the bucket's policy", origin(p))
	}
	return fmt.Errorf("%w: %s (%s: %w)", fs.ErrPermission, cause, answer.Code, answer)
}
