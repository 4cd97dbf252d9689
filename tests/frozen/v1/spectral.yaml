# Learns the camera's spectral response from the chart, then trains on hundreds of surfaces.
model: spectral
infer_spectra: false    # true guesses the patches' spectra, for a table without nm columns
loss: de00
# camera: sensitivities.csv    # where they are known; relative to this file
