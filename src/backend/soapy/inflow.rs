//! A receive stream in the radio's own format, which spares the driver a pass over every sample.

use num_complex::Complex;
use soapysdr::{Device, Direction, Error, Format, RxStream, StreamSample};

use crate::numeric::math::C32;
use crate::radar::MAX_ELEMENTS;

pub(super) trait Inflow: Send {
    /// The most frames in a read.
    fn mtu(&self) -> usize;
    fn activate(&mut self, time_ns: i64) -> Result<(), Error>;
    fn deactivate(&mut self) -> Result<(), Error>;
    /// Returns how many frames came, and the time of the first.
    fn read(&mut self, timeout_us: i64) -> Result<(usize, i64), Error>;
    /// Fills `out` with the frames of the last read from `first` on, with a full scale of 1, less
    /// each channel's offset.
    fn interleave(&self, first: usize, offsets: &[C32], out: &mut [C32]);
}

/// Takes 16-bit counts from a device that has them, and floats from any other.
pub(super) fn open(
    device: &Device,
    channels: &[usize],
    args: &str,
) -> Result<Box<dyn Inflow>, Error> {
    match device.native_stream_format(Direction::Rx, channels[0]) {
        // A driver that leaves the native format to SoapySDR claims CS16 without offering it.
        Ok((Format::CS16, full_scale))
            if (1.0..=32768.0).contains(&full_scale)
                && device.stream_formats(Direction::Rx, channels[0])?.contains(&Format::CS16) =>
        {
            Stream::<i16>::open(device, channels, args, full_scale.recip() as f32)
        }
        _ => Stream::<f32>::open(device, channels, args, 1.0),
    }
}

struct Stream<T>
where
    Complex<T>: StreamSample,
{
    stream: RxStream<Complex<T>>,
    /// One MTU for each channel. SoapyRemote gives a smaller read a wrong timestamp.
    buffers: Vec<Vec<Complex<T>>>,
    /// What one count is worth.
    scale: f32,
}

impl<T: Copy + Default + Into<f32> + Send + 'static> Stream<T>
where
    Complex<T>: StreamSample,
{
    fn open(
        device: &Device,
        channels: &[usize],
        args: &str,
        scale: f32,
    ) -> Result<Box<dyn Inflow>, Error> {
        let stream = device.rx_stream_args(channels, args)?;
        let buffer = vec![Complex::default(); stream.mtu()?.clamp(64, 1 << 20)];
        Ok(Box::new(Self { stream, buffers: vec![buffer; channels.len()], scale }))
    }
}

impl<T: Copy + Into<f32> + Send> Inflow for Stream<T>
where
    Complex<T>: StreamSample,
{
    fn mtu(&self) -> usize {
        self.buffers[0].len()
    }

    fn activate(&mut self, time_ns: i64) -> Result<(), Error> {
        self.stream.activate(Some(time_ns))
    }

    fn deactivate(&mut self) -> Result<(), Error> {
        self.stream.deactivate(None)
    }

    fn read(&mut self, timeout_us: i64) -> Result<(usize, i64), Error> {
        let channels = self.buffers.len();
        let mut parts: [&mut [Complex<T>]; MAX_ELEMENTS] =
            std::array::from_fn(|_| Default::default());
        parts.iter_mut().zip(&mut self.buffers).for_each(|(part, buffer)| *part = buffer);
        Ok((self.stream.read(&mut parts[..channels], timeout_us)?, self.stream.time_ns()))
    }

    fn interleave(&self, first: usize, offsets: &[C32], out: &mut [C32]) {
        for (channel, (buffer, &offset)) in self.buffers.iter().zip(offsets).enumerate() {
            for (frame, x) in out.chunks_exact_mut(self.buffers.len()).zip(&buffer[first..]) {
                frame[channel] = C32::new(x.re.into(), x.im.into()) * self.scale - offset;
            }
        }
    }
}
