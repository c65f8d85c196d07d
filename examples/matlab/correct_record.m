% Corrects a record with a core's C model, in MATLAB or Octave. From the folder that holds examples/:
%
%   $ tiadc generate --architecture derivative --bits 12 --initial-skew 0.01 --name adc --out core
%   $ octave --path examples/matlab --eval correct_record
%
% In Octave, mex runs mkoctfile --mex.

mex('-Icore', 'examples/matlab/adc_correct.c', 'core/adc_model.c');

% A tone, from a converter whose second channel samples 0.01 of a period late.
samples = 4096;
cycles = 1499;
n = (0:samples + 511)';
codes = int16(1900 * cos(2 * pi * cycles / samples * (n + 0.01 * mod(n, 2))));

output = adc_correct(codes);

% The last samples are clear of the start, and hold whole cycles.
before = abs(fft(double(codes(end - samples + 1:end))));
after = abs(fft(double(output(end - samples + 1:end))));
image_dbc = @(spectrum) 20 * log10(spectrum(samples / 2 - cycles + 1) / spectrum(cycles + 1));
fprintf('The image falls from %.0f to %.0f dBc.\n', image_dbc(before), image_dbc(after));
