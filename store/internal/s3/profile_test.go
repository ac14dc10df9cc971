package s3

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// A cloud stands in for all of Amazon's services: S3, STS, SSO and the instance's metadata.
type cloud struct {
	region string // of the bucket, if it matters

	mu        sync.Mutex
	signers   []string // the access key and the region of each request to S3
	instances int      // requests for the instance's metadata
}

func (c *cloud) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	const expiry = "2100-01-01T00:00:00Z"
	var body string
	switch {
	case strings.HasPrefix(r.URL.Path, "/latest/"):
		c.instances++
		w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "60")
		body = "role"
		if strings.HasSuffix(r.URL.Path, "/role") {
			body = `{"Code": "Success", "AccessKeyId": "INSTANCE", "SecretAccessKey": "s", "Expiration": "` + expiry + `"}`
		}
	case r.URL.Path == "/federation/credentials":
		body = `{"roleCredentials": {"accessKeyId": "SSO", "secretAccessKey": "s", "sessionToken": "t", "expiration": 4102444800000}}`
	case r.FormValue("Action") == "AssumeRole":
		body = `<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>ASSUMED</AccessKeyId><SecretAccessKey>s</SecretAccessKey>` +
			`<SessionToken>t</SessionToken><Expiration>` + expiry + `</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>`
	case r.URL.Query().Has("location"):
		body = "<LocationConstraint>asked</LocationConstraint>"
	default:
		c.serveS3(w, r)
		return
	}
	_, _ = fmt.Fprint(w, body)
}

func (c *cloud) serveS3(w http.ResponseWriter, r *http.Request) {
	signer := "unsigned"
	if _, credential, ok := strings.Cut(r.Header.Get("Authorization"), "Credential="); ok {
		scope := strings.Split(credential, "/")
		signer = scope[0] + " in " + scope[2]
	}
	if !strings.HasSuffix(signer, c.region) {
		w.Header().Set("X-Amz-Bucket-Region", c.region)
		w.WriteHeader(http.StatusMovedPermanently)
		return
	}
	c.signers = append(c.signers, signer)
	w.Header().Set("Last-Modified", "Mon, 02 Jan 2006 15:04:05 GMT")
}

// leaveAWS clears the user's settings, and returns an empty home folder.
func leaveAWS(t *testing.T) (home string) {
	for _, pair := range os.Environ() {
		name, _, _ := strings.Cut(pair, "=")
		if strings.HasPrefix(name, "AWS_") || name == "FLIC_S3_USE_ROLE" {
			t.Setenv(name, "")
			check(t, os.Unsetenv(name))
		}
	}
	home = t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	t.Setenv("AWS_CONFIG_FILE", filepath.Join(home, "config"))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(home, "credentials"))
	return home
}

func TestProfiles(t *testing.T) {
	const (
		keys    = "aws_access_key_id = STATIC\naws_secret_access_key = s\n"
		role    = "role_arn = arn:aws:iam::123456789012:role/r\n"
		process = `credential_process = echo >>$HOME/runs; echo '{"Version": 1, "AccessKeyId": "PROCESS", "SecretAccessKey": "s"}'` + "\n"
		sso     = "sso_session = s\nsso_account_id = 123456789012\nsso_role_name = r\n[sso-session s]\nsso_region = r\nsso_start_url = URL\n"
		useRole = "FLIC_S3_USE_ROLE=true"
	)
	for name, c := range map[string]struct {
		profile, env, region string
		want                 string // the signer, or part of the error
	}{
		"nothing":                {want: "unsigned"},
		"keys":                   {profile: keys, want: "STATIC in asked"},
		"Windows line ends":      {profile: strings.ReplaceAll(keys, "\n", "\r\n"), want: "STATIC in asked"},
		"a region":               {profile: keys + "region = here\n", want: "STATIC in here"},
		"a bucket elsewhere":     {profile: keys + "region = here\n", region: "there", want: "STATIC in there"},
		"the environment first":  {profile: keys + "region = here\n", env: "AWS_REGION=env AWS_ACCESS_KEY_ID=ENV AWS_SECRET_ACCESS_KEY=s", want: "ENV in env"},
		"another profile":        {profile: "[profile other]\nendpoint_url = URL\n" + keys, env: "AWS_PROFILE=other", want: "STATIC in asked"},
		"a missing profile":      {env: "AWS_PROFILE=other", want: "check AWS_PROFILE"},
		"a role":                 {profile: role + "source_profile = base\n[profile base]\n" + keys, want: "ASSUMED in asked"},
		"a role, by variable":    {profile: role + "source_profile = base\nendpoint_url =\n[profile base]\n" + keys, env: "AWS_ENDPOINT_URL=URL", want: "ASSUMED in asked"},
		"a role with MFA":        {profile: role + "mfa_serial = 1\nsource_profile = base\n[profile base]\n" + keys, want: "MFA code"},
		"a process":              {profile: process, want: "PROCESS in asked"},
		"a process that babbles": {profile: "credential_process = echo s3cret\n", want: "did not print credentials"},
		"a process that fails":   {profile: "credential_process = exit 3\n", want: "exit status 3"},
		"SSO":                    {profile: sso, want: "SSO in asked"},
		"defaults by instance":   {profile: keys + "defaults_mode = auto\n", want: "STATIC in asked"},
		"the instance":           {env: useRole, want: "INSTANCE in asked"},
		"a role by instance":     {profile: role + "credential_source = Ec2InstanceMetadata\n", env: useRole, want: "ASSUMED in asked"},
		"that, not allowed":      {profile: role + "credential_source = Ec2InstanceMetadata\n", want: "set FLIC_S3_USE_ROLE=true"},
	} {
		t.Run(name, func(t *testing.T) {
			if runtime.GOOS == "windows" && strings.Contains(c.profile, "credential_process") {
				t.Skip("the command is for a Unix shell")
			}
			home, amazon := leaveAWS(t), &cloud{region: c.region}
			server := httptest.NewServer(amazon)
			defer server.Close()
			t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", server.URL)
			for pair := range strings.FieldsSeq(c.env) {
				name, value, _ := strings.Cut(pair, "=")
				t.Setenv(name, strings.Replace(value, "URL", server.URL, 1))
			}
			file := strings.ReplaceAll("[default]\nendpoint_url = URL\n"+c.profile, "URL", server.URL)
			check(t, os.WriteFile(filepath.Join(home, "config"), []byte(file), 0o600))
			// The token's file is named by the SHA-1 of the session's name.
			token := filepath.Join(home, ".aws", "sso", "cache", "a0f1490a20d0211c997b44bc357e1972deab8ae3.json")
			check(t, os.MkdirAll(filepath.Dir(token), 0o700))
			check(t, os.WriteFile(token, []byte(`{"accessToken": "t", "expiresAt": "2100-01-01T00:00:00Z"}`), 0o600))

			got, err := signerOf(t, amazon)
			if err != nil {
				got = err.Error()
			}
			if !strings.Contains(got, c.want) || strings.Contains(got, "s3cret") {
				t.Errorf("got %q, want %q", got, c.want)
			}
			if asked := amazon.instances > 0; asked != (c.env == useRole) {
				t.Errorf("the instance was asked %d times", amazon.instances)
			}
			if runs, _ := os.ReadFile(filepath.Join(home, "runs")); len(runs) > 1 {
				t.Errorf("the process ran %d times", len(runs))
			}
		})
	}
}

// signerOf makes a few requests, and returns who signed the last.
func signerOf(t *testing.T, amazon *cloud) (string, error) {
	b, err := Open(t.Context(), "s3://bucket", Options{CacheDir: t.TempDir()})
	if err != nil {
		return "", err
	}
	defer func() { check(t, b.Close()) }()
	for range 3 {
		if _, err := b.Load(t.Context(), "a", 1); err != nil {
			return "", err
		}
	}
	return amazon.signers[len(amazon.signers)-1], nil
}

func TestOrderOfEndpoints(t *testing.T) {
	file := filepath.Join(leaveAWS(t), "config")
	write := func(text string) { check(t, os.WriteFile(file, []byte(text), 0o600)) }
	const profile = "[default]\nendpoint_url = http://profile\n"
	for _, step := range []struct {
		set  func()
		want string
	}{
		{func() {}, ""},
		{func() { write(profile) }, "http://profile"},
		{func() { write(profile + "services = s\n[services s]\ns3 =\n  endpoint_url = http://service\n") }, "http://service"},
		{func() { t.Setenv("AWS_ENDPOINT_URL", "http://all") }, "http://all"},
		{func() { t.Setenv("AWS_ENDPOINT_URL_S3", "http://s3") }, "http://s3"},
		{func() { t.Setenv("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "true") }, ""},
	} {
		step.set()
		p, err := loadProfile(t.Context())
		if check(t, err); p.endpoint("S3") != step.want {
			t.Errorf("got %q, want %q", p.endpoint("S3"), step.want)
		}
	}
	write("\uFEFF" + profile)
	if _, err := loadProfile(t.Context()); !strings.Contains(fmt.Sprint(err), "byte-order mark") {
		t.Errorf("a file with a byte-order mark gave %v", err)
	}
}

func TestCABundle(t *testing.T) {
	bundle, amazon := filepath.Join(leaveAWS(t), "ca.pem"), new(cloud)
	server := httptest.NewTLSServer(amazon)
	defer server.Close()
	check(t, os.WriteFile(bundle, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	t.Setenv("AWS_ENDPOINT_URL", server.URL)
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", server.URL)
	t.Setenv("AWS_CA_BUNDLE", bundle)
	_, err := signerOf(t, amazon)
	check(t, err)
}
