package s3

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/smithy-go/logging"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
)

// renewEarly is how long before they expire credentials are replaced, so that none
// expire on their way to the server.
const renewEarly = 30 * time.Second

// A profile is the settings that the AWS CLI would use: those of the environment, and
// then those of the shared files.
type profile struct {
	aws.Config
	env    config.EnvConfig
	shared config.SharedConfig
}

// mayAskInstance reports whether the user allows requests to the instance's metadata
// address. Off Amazon's machines, anyone on the local network could answer there.
func mayAskInstance() bool { return os.Getenv("FLIC_S3_USE_ROLE") == "true" }

// loadProfile sends no request, and runs no program.
func loadProfile(ctx context.Context) (*profile, error) {
	instance := imds.ClientDisabled
	if mayAskInstance() {
		instance = imds.ClientDefaultEnableState
	}
	if err := checkSharedFiles(); err != nil {
		return nil, err
	}
	p := new(profile)
	loaded, err := config.LoadDefaultConfig(ctx,
		config.WithEndpointResolverWithOptions(p), //nolint:staticcheck // see ResolveEndpoint
		config.WithEC2IMDSClientEnableState(instance),
		config.WithDefaultRegion("us-east-1"), // in which to assume a role
		config.WithLogger(logging.Nop{}),
		config.WithCredentialsCacheOptions(func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = renewEarly }),
	)
	if errors.Is(err, config.AssumeRoleTokenProviderNotSetError{}) {
		return nil, fail.ExportCredentials.For(fail.Invalid("the AWS profile asks for an MFA code, which cannot be given here"))
	} else if err != nil {
		return nil, fail.Invalid("cannot use the AWS settings (%v); check AWS_PROFILE, and the files in ~/.aws", err)
	}
	p.Config = loaded
	for _, source := range loaded.ConfigSources {
		switch source := source.(type) {
		case config.EnvConfig:
			p.env = source
		case config.SharedConfig:
			p.shared = source
		}
	}
	return p, nil
}

// checkSharedFiles refuses a file that begins with a byte-order mark. The SDK would skip
// what it cannot read of it, and requests meant for another server would go to Amazon.
func checkSharedFiles() error {
	const limit = 16 << 20
	for _, path := range []string{
		cmp.Or(os.Getenv("AWS_CONFIG_FILE"), config.DefaultSharedConfigFilename()),
		cmp.Or(os.Getenv("AWS_SHARED_CREDENTIALS_FILE"), config.DefaultSharedCredentialsFilename()),
	} {
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() {
			continue // a pipe can be read only once
		}
		text, _ := smallfile.Read(path, limit)
		for _, mark := range []string{"\xEF\xBB\xBF", "\xFF\xFE", "\xFE\xFF"} {
			if bytes.HasPrefix(text, []byte(mark)) {
				return fail.Invalid("%s begins with a byte-order mark, which AWS's tools cannot read; save it as UTF-8 without one", path)
			}
		}
	}
	return nil
}

// endpoint returns the URL that is set for a service, or "". A setting for that service
// comes before one for all, and the environment before the files.
func (p *profile) endpoint(service string) string {
	ctx := context.Background() // none of these calls waits or fails
	ignore, _, _ := config.GetIgnoreConfiguredEndpoints(ctx, p.ConfigSources)
	if ignore {
		return ""
	}
	inEnv, _, _ := p.env.GetServiceBaseEndpoint(ctx, service)
	inFile, _, _ := p.shared.GetServiceBaseEndpoint(ctx, service)
	return cmp.Or(inEnv, p.env.BaseEndpoint, inFile, p.shared.BaseEndpoint)
}

// ResolveEndpoint leads the SDK's requests for credentials, as to STS, to the server that
// is set. The SDK makes their clients before it reads the endpoint for all services, and
// so would ask Amazon. Only this older interface is in place by then.
//
//nolint:staticcheck // as above
func (p *profile) ResolveEndpoint(service, region string, _ ...any) (aws.Endpoint, error) {
	url := p.endpoint(service)
	if url == "" {
		return aws.Endpoint{}, new(aws.EndpointNotFoundError)
	}
	return aws.Endpoint{URL: url, SigningRegion: region, Source: aws.EndpointSourceCustom, HostnameImmutable: true}, nil
}

// region returns "" if none is set.
func (p *profile) region() string { return cmp.Or(p.env.Region, p.shared.Region) }

// authorities returns those of the profile's CA bundle, or nil if it has none.
func (p *profile) authorities() *x509.CertPool {
	client, ok := p.HTTPClient.(*awshttp.BuildableClient)
	if !ok || client.GetTransport().TLSClientConfig == nil {
		return nil
	}
	return client.GetTransport().TLSClientConfig.RootCAs
}

// sources returns the steps by which the credentials are had.
func (p *profile) sources() []aws.CredentialSource {
	if provider, ok := p.Credentials.(aws.CredentialProviderSource); ok {
		return provider.ProviderSources()
	}
	return nil
}
