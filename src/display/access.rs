//! Who may use the server: its address, its token, and the Host and Origin of each request.

use std::ffi::OsString;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use hyper::header::{AUTHORIZATION, HOST, HeaderMap, ORIGIN};
use hyper::http::uri::Authority;
use sha2::{Digest, Sha256};

use crate::error::{Context, Result, bail};

pub(super) const TOKEN_VARIABLE: &str = "CFDA_TOKEN";
const TOKEN_LENGTHS: std::ops::RangeInclusive<usize> = 16..=256;

/// A port alone means loopback. No name is looked up, so none can turn out to be a public address.
pub(super) fn parse_address(text: &str) -> Result<SocketAddr> {
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
    match (port.parse::<u16>(), text.parse()) {
        (Ok(port), _) => Ok((Ipv4Addr::LOCALHOST, port).into()),
        (_, Ok(address)) => Ok(address),
        _ => bail!(
            "--serve {text:?} must be a port up to 65535, or an IP address and a port, \
             such as 8080 or 192.168.1.5:8080"
        ),
    }
}

pub(super) struct Access {
    is_loopback: bool,
    token: Option<String>,
    /// A token that the user chose may outlive the run, so it is kept out of logs.
    is_token_new: bool,
}

impl Access {
    /// Any address but loopback has a token: the one that is `given`, or else a new one.
    pub fn new(address: IpAddr, given: Option<OsString>) -> Result<Self> {
        let is_loopback = address.to_canonical().is_loopback();
        let is_token_new = given.is_none() && !is_loopback;
        let token = match given {
            Some(given) => Some(checked_token(&given.to_string_lossy())?),
            None => is_token_new.then(new_token).transpose()?,
        };
        Ok(Self { is_loopback, token, is_token_new })
    }

    /// The token is in the fragment, which a browser sends to nobody.
    pub fn url(&self, address: SocketAddr) -> String {
        match &self.token {
            Some(token) if self.is_token_new => format!("http://{address}/#token={token}"),
            Some(_) => format!("http://{address}/#token=${TOKEN_VARIABLE}"),
            None => format!("http://{address}/"),
        }
    }

    /// Refuses what another site could make a browser send. That site's own name is in Origin, or
    /// in Host if it has pointed the name at this machine.
    pub fn check_site(&self, headers: &HeaderMap) -> Result<()> {
        let mut hosts = headers.get_all(HOST).iter();
        let host = hosts.next().filter(|_| hosts.next().is_none());
        let Some(host) = host.and_then(|host| host.to_str().ok()).filter(|host| self.is_own(host))
        else {
            bail!("the Host header must be localhost or this server's IP address");
        };
        let own = format!("http://{host}");
        if headers.get_all(ORIGIN).iter().any(|origin| *origin != own) {
            bail!("requests from other origins are refused");
        }
        Ok(())
    }

    /// Any port will do, because a tunnel changes it.
    fn is_own(&self, host: &str) -> bool {
        let Some(authority) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else {
            return false;
        };
        match authority.host().trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => !self.is_loopback || address.to_canonical().is_loopback(),
            Err(_) => authority.host().eq_ignore_ascii_case("localhost"),
        }
    }

    pub fn check_token(&self, headers: &HeaderMap) -> Result<()> {
        let Some(token) = &self.token else { return Ok(()) };
        let given = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let given = given.and_then(|value| value.split_once(' '));
        // Digests are compared, so the time taken says nothing of the token.
        if !given.is_some_and(|(scheme, given)| {
            scheme.eq_ignore_ascii_case("bearer") && Sha256::digest(given) == Sha256::digest(token)
        }) {
            bail!("this needs the header Authorization: Bearer TOKEN");
        }
        Ok(())
    }
}

fn checked_token(token: &str) -> Result<String> {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    if !TOKEN_LENGTHS.contains(&token.len()) || !token.chars().all(is_plain) {
        let (least, most) = TOKEN_LENGTHS.into_inner();
        bail!("{TOKEN_VARIABLE} must be {least} to {most} letters, digits, - or _");
    }
    Ok(token.to_owned())
}

fn new_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).context("cannot make a token")?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn access(address: &str) -> Access {
        Access::new(parse_address(address).unwrap().ip(), None).unwrap()
    }

    #[test]
    fn only_loopback_goes_without_a_token() {
        for address in ["80", ":80", "localhost:80", "127.0.0.2:80", "[::1]:80"] {
            assert!(access(address).check_token(&HeaderMap::new()).is_ok(), "{address}");
        }
        for address in ["0.0.0.0:80", "[::]:80", "192.0.2.1:80"] {
            let open = access(address);
            assert!(open.check_token(&HeaderMap::new()).is_err(), "{address}");
            assert_ne!(open.token, access(address).token);
            let url = open.url(address.parse().unwrap());
            let bearer = format!("Bearer {}", url.split_once("#token=").unwrap().1);
            let headers = HeaderMap::from_iter([(AUTHORIZATION, bearer.parse().unwrap())]);
            assert!(open.check_token(&headers).is_ok());
        }
    }

    #[test]
    fn a_host_is_never_a_name_that_someone_else_controls() {
        let (closed, open) = (access("80"), access("0.0.0.0:80"));
        for host in ["localhost", "LOCALHOST:9", "127.0.0.1:80", "[::1]:80"] {
            assert!(closed.is_own(host) && open.is_own(host), "{host}");
        }
        for host in ["", "a.example", "localhost.example", "127.0.0.1.example", "a@localhost"] {
            assert!(!closed.is_own(host) && !open.is_own(host), "{host}");
        }
        assert!(open.is_own("192.0.2.1:80") && !closed.is_own("192.0.2.1:80"));
    }
}
